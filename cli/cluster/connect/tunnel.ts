import { once } from "node:events";
import net from "node:net";
import { pipeline, type Duplex } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { hasStatus } from "../../../lib/kube/errors.ts";
import { Failure } from "../../failure.ts";
import { describeFailure } from "../../report-failure.ts";
import { warn } from "../../terminal/messages.ts";
import { Unreachable } from "../cluster.ts";
import { NotServing } from "../login/database.ts";

/** A client's connection is held this long for a server that is restarting. */
const PATIENCE_MS = 120_000;
const RETRY_MS = 500;

/** A port on the loopback interface. Each connection is dialled afresh, so it outlives any pod. */
export class Tunnel implements Disposable {
  private readonly clients = new Set<net.Socket>();
  private readonly server = net.createServer({ noDelay: true }, (client) => void this.serve(client));
  private lastComplaint?: string;

  private constructor(private readonly dial: () => Promise<Duplex>) {}

  /** Port 0 is any free one. */
  static async open(dial: () => Promise<Duplex>, port = 0): Promise<Tunnel> {
    const tunnel = new Tunnel(dial);
    await once(tunnel.server.listen(port, "127.0.0.1"), "listening").catch((error: unknown) => {
      const { code, message } = error as NodeJS.ErrnoException;
      const cause = code === "EADDRINUSE" ? "it is in use, perhaps by another gelctl connect" : message;
      throw new Failure(`Cannot listen on port ${port}: ${cause}. Give another with --port.`);
    });
    return tunnel;
  }

  get port(): number {
    return (this.server.address() as net.AddressInfo).port;
  }

  [Symbol.dispose](): void {
    this.server.close();
    for (const client of this.clients) client.destroy();
  }

  private async serve(client: net.Socket): Promise<void> {
    this.clients.add(client);
    client.on("close", () => this.clients.delete(client)).on("error", () => client.destroy());
    const remote = await this.dialPatiently(client);
    if (!remote) return void client.destroy();
    // A connection that breaks is the client's to report and to open again.
    pipeline(client, remote, client, () => {
      client.destroy();
      remote.destroy();
    });
  }

  private async dialPatiently(client: net.Socket): Promise<Duplex | undefined> {
    const deadline = Date.now() + PATIENCE_MS;
    while (!client.destroyed && Date.now() < deadline) {
      try {
        const remote = await this.dial();
        this.lastComplaint = undefined;
        return remote;
      } catch (error) {
        const complaint = describeFailure(error);
        if (complaint !== this.lastComplaint) warn(complaint);
        this.lastComplaint = complaint;
        const passes =
          error instanceof NotServing || error instanceof Unreachable || hasStatus(error, 404, 500, 502, 503);
        if (!passes) break;
      }
      await sleep(RETRY_MS);
    }
    return undefined;
  }
}
