import { execa, type ResultPromise } from "execa";
import { once } from "node:events";
import { existsSync, mkdtempSync, renameSync, rmSync, writeFileSync } from "node:fs";
import http from "node:http";
import { tmpdir } from "node:os";
import path from "node:path";
import { buffer } from "node:stream/consumers";
import type { Destination } from "../../crds/schemas/destination.ts";
import { eventually } from "../cluster/eventually.ts";
import { fingerprintTree } from "../cluster/fingerprint.ts";
import { realGel } from "../cluster/images/gel.ts";
import { cacheDir } from "../cluster/paths.ts";
import { canSpawnOnNode, nodeAddress, spawnOnNode } from "../support/network/node-network.ts";

const SOURCE = path.join(import.meta.dirname, "s3-server");
const NAME = "backups";

export const KEYS = { AWS_ACCESS_KEY_ID: "tester", AWS_SECRET_ACCESS_KEY: "not-a-real-secret-key" };

/** The simulator has no dumps, and the bucket runs on the node. */
export const canBackUp: boolean = realGel && canSpawnOnNode;

type Fault = "full" | "hang" | "garble" | "stall" | "stuck" | "moved" | "down" | "no-base-backups" | "lenient" | "none";

/** gofakes3 on the cluster's node, with TLS from a private CA. It checks the key's id, but no signature. */
export class TestBucket {
  private readonly directory = mkdtempSync(path.join(tmpdir(), "s3-"));
  private readonly address = `${nodeAddress}:${20_000 + Math.floor(Math.random() * 9000)}`;
  private process?: ResultPromise;

  readonly name = NAME;
  readonly endpoint = `https://${this.address}`;
  readonly caFile = path.join(this.directory, "tls.crt");

  /** It refers to a Secret `s3` with `KEYS` and `ca.crt`. */
  destination(change: Partial<Destination["s3"]> = {}): Destination {
    const access = { credentialsSecretRef: { name: "s3" }, caSecretRef: { name: "s3", key: "ca.crt" } };
    return { s3: { bucket: NAME, prefix: "gel", endpoint: this.endpoint, ...access, ...change } };
  }

  async start(): Promise<void> {
    const subject = ["-subj", "/CN=s3", "-addext", `subjectAltName=IP:${nodeAddress}`];
    const files = ["-keyout", "tls.key", "-out", "tls.crt"];
    await execa("openssl", ["req", "-x509", "-newkey", "rsa:2048", "-nodes", ...subject, ...files], {
      cwd: this.directory,
    });
    const flags = { address: this.address, dir: this.directory, bucket: NAME, key: KEYS.AWS_ACCESS_KEY_ID };
    const args = Object.entries(flags).map(([flag, value]) => `-${flag}=${value}`);
    this.process = spawnOnNode(await build(), args, { reject: false, stdio: "ignore" });
    await eventually(() => this.paths(), { what: "the S3 server to start" });
  }

  async stop(): Promise<void> {
    this.process?.kill("SIGKILL");
    await this.process;
    rmSync(this.directory, { recursive: true });
  }

  /**
   * `garble` alters dumps as they are read, `stall` holds up their reading midway, and `stuck` from its start, and every
   * deletion too. `moved` wants the region eu-west-3. `full` and `hang` apply to every part of an upload but the first.
   * `down` refuses everything, and `lenient` takes what only Amazon S3 does.
   */
  fault(kind: Fault): void {
    writeFileSync(path.join(this.directory, "fault"), kind);
  }

  paths(): Promise<string[]> {
    return this.keysIn("?list-type=2");
  }

  /** The paths of uploads that were begun and neither completed nor aborted. */
  openUploads(): Promise<string[]> {
    return this.keysIn("?uploads");
  }

  async get(file: string): Promise<Buffer> {
    return (await this.request("GET", `/gel/${encodeURI(file)}`)).body;
  }

  async headersOf(file: string): Promise<http.IncomingHttpHeaders> {
    return (await this.request("HEAD", `/gel/${encodeURI(file)}`)).headers;
  }

  async put(file: string, content: Buffer): Promise<void> {
    await this.request("PUT", `/gel/${encodeURI(file)}`, content);
  }

  async remove(file: string): Promise<void> {
    await this.request("DELETE", `/gel/${encodeURI(file)}`);
  }

  private async keysIn(query: string): Promise<string[]> {
    const { body } = await this.request("GET", query);
    return [...body.toString().matchAll(/<Key>gel\/(.*?)<\/Key>/g)].map(([, key = ""]) => key);
  }

  private async request(
    method: string,
    rest: string,
    content?: Buffer,
  ): Promise<{ body: Buffer; headers: http.IncomingHttpHeaders }> {
    const socketPath = path.join(this.directory, "s3.sock");
    const request = http.request({ socketPath, method, path: `/${NAME}${rest}`, agent: false }).end(content);
    const [response] = (await once(request, "response")) as [http.IncomingMessage];
    return { body: await buffer(response), headers: response.headers };
  }
}

async function build(): Promise<string> {
  const program = path.join(cacheDir, `s3-server-${fingerprintTree(SOURCE)}`);
  if (existsSync(program)) return program;
  const partial = `${program}.${process.pid}`;
  await execa("go", ["build", "-buildvcs=false", "-o", partial, "."], { cwd: SOURCE, env: { CGO_ENABLED: "0" } });
  renameSync(partial, program);
  return program;
}
