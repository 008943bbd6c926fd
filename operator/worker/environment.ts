import net from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { findBranch } from "../../lib/gel/branches.ts";
import { MANIFEST_SUFFIX, parseManifest, type Manifest } from "../../lib/gel/dump/manifest.ts";
import { isRejection } from "../../lib/gel/errors.ts";
import { Session } from "../../lib/gel/session.ts";
import { DirectoryStore } from "../../lib/store/directory.ts";
import { readText, type Store } from "../../lib/store/store.ts";
import * as contract from "./contract.ts";

/** A mesh's proxy, or a network policy, may take a moment to let a new pod through. */
const NETWORK_PATIENCE_MS = 15_000;

/** For an action that only reads or writes files. */
export type Storage = Pick<Environment, "openStore">;

/** What a Job's action has at hand. */
export class Environment {
  readonly progress: contract.Progress = { bytes: 0, schemaBuilt: false };
  readonly onSchemaBuilt = (): void => void (this.progress.schemaBuilt = true);

  /** `signal` aborts when the pod is told to stop. */
  constructor(private readonly signal: AbortSignal) {}

  async openStore(place: contract.Place): Promise<Store> {
    if ("s3" in place) return new (await import("../../lib/store/s3.ts")).S3Store(place.s3, this.signal);
    return new DirectoryStore(contract.VOLUME_MOUNT, `volume ${place.volumeClaimName}`);
  }

  async connect(connection: contract.Connection): Promise<Session> {
    const { login, branchId } = connection;
    const session = await this.logIn(connection);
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

  private async logIn({ endpoint, login }: contract.Connection): Promise<Session> {
    const { signal } = this;
    const deadline = Date.now() + NETWORK_PATIENCE_MS;
    for (;;) {
      try {
        return await Session.open(endpoint, login, { signal, unlimited: true });
      } catch (error) {
        if (isRejection(error) || Date.now() > deadline) throw error;
      }
      await sleep(500, undefined, { signal });
    }
  }
}

export async function readManifest(store: Store, path: string): Promise<Manifest | undefined> {
  const text = await readText(store, path + MANIFEST_SUFFIX);
  return text === undefined ? undefined : parseManifest(text);
}
