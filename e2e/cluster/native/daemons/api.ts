import { once } from "node:events";
import { readFileSync } from "node:fs";
import type { IncomingMessage } from "node:http";
import { Agent, request } from "node:https";
import path from "node:path";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";

/** As much of a Kubernetes client as the provisioner needs, and independent of the one under test. */
export class Api {
  readonly #agent: Agent;

  constructor(port: number, pkiDir: string) {
    const [ca, cert, key] = ["ca.crt", "admin.crt", "admin.key"].map((file) => readFileSync(path.join(pkiDir, file)));
    this.#agent = new Agent({ host: "127.0.0.1", port, ca, cert, key, keepAlive: true });
  }

  /** An object that already exists, or is already gone, is no failure. */
  async write(method: "POST" | "PATCH" | "DELETE", resource: string, body?: object): Promise<void> {
    const response = await this.#send(method, resource, body);
    const answer = await text(response);
    const status = response.statusCode ?? 0;
    if (status >= 300 && status !== 404 && status !== 409) throw new Error(`${method} ${resource}: ${answer}`);
  }

  /** Calls `handle` with every object and every change. A failure starts it over with all objects. */
  async follow(resource: string, handle: (object: unknown) => Promise<void>): Promise<never> {
    for (;;) {
      let response: IncomingMessage | undefined;
      try {
        response = await this.#send("GET", `${resource}?watch=true`);
        for await (const input of createInterface({ input: response })) {
          const event = JSON.parse(input) as { type?: string; object: unknown };
          if (event.type === "ADDED" || event.type === "MODIFIED") await handle(event.object);
        }
      } catch (error) {
        console.error(error);
      }
      response?.destroy();
      await sleep(250);
    }
  }

  async #send(method: string, resource: string, body?: object): Promise<IncomingMessage> {
    const headers = { "content-type": method === "PATCH" ? "application/merge-patch+json" : "application/json" };
    const call = request({ agent: this.#agent, host: "127.0.0.1", method, path: resource, headers });
    call.on("error", console.error).end(body && JSON.stringify(body));
    const [response] = (await once(call, "response")) as [IncomingMessage];
    return response;
  }
}
