import { readFile } from "node:fs/promises";
import net from "node:net";
import { findBranch } from "../../lib/gel/branches.ts";
import { parseManifest, MANIFEST_SUFFIX, type Manifest } from "../../lib/gel/dump/manifest.ts";
import { Session } from "../../lib/gel/session.ts";
import { DirectoryStore } from "../../lib/store/directory.ts";
import { readText, type Store } from "../../lib/store/store.ts";
import * as contract from "./contract.ts";

/** What a Job's action has at hand. */
export class Surroundings {
  readonly progress: contract.Progress = { bytes: 0, schemaBuilt: false };

  /** `signal` aborts when the pod is told to stop. */
  constructor(private readonly signal: AbortSignal) {}

  async openStore(place: contract.Place): Promise<Store> {
    if ("s3" in place) return new (await import("../../lib/store/s3.ts")).S3Store(place.s3, this.signal);
    return new DirectoryStore(contract.VOLUME_MOUNT, `volume ${place.volumeClaimName}`);
  }

  async connect({ endpoint, login, branchId }: contract.Connection): Promise<Session> {
    const session = await Session.open(endpoint, login, { signal: this.signal });
    if ((await findBranch(session, login.branch))?.id === branchId) return session;
    session.close();
    throw new Error(`branch ${login.branch} has been replaced meanwhile`);
  }

  async *counting<Chunk extends Uint8Array>(chunks: AsyncIterable<Chunk>): AsyncGenerator<Chunk> {
    for await (const chunk of chunks) {
      this.progress.bytes += chunk.length;
      yield chunk;
    }
  }

  serveProgress(): void {
    net
      .createServer((socket) => socket.on("error", () => undefined).end(JSON.stringify(this.progress)))
      .listen(contract.PROGRESS_PORT)
      .unref();
  }
}

export async function readRequest(): Promise<unknown> {
  return JSON.parse(await readFile(`${contract.REQUEST_MOUNT}/${contract.REQUEST_KEY}`, "utf8"));
}

export async function readManifest(store: Store, path: string): Promise<Manifest | undefined> {
  const text = await readText(store, path + MANIFEST_SUFFIX);
  return text === undefined ? undefined : parseManifest(text);
}
