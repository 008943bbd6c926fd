import { mkdir, open, readdir, rename, rm, type FileHandle } from "node:fs/promises";
import path from "node:path";
import { getSystemErrorMap } from "node:util";
import { StorageError, type Store } from "./store.ts";

const CHUNK_BYTES = 2 ** 20;

/** Files under a directory, such as a mounted volume. */
export class DirectoryStore implements Store {
  /** `label` names the destination in messages. */
  constructor(
    private readonly root: string,
    private readonly label: string = root,
    private readonly mode: number = 0o640,
  ) {}

  async write(name: string, chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): Promise<void> {
    const file = this.resolve(name);
    const attempt = <T>(step: Promise<T>): Promise<T> => this.explained("write", name, step);
    await attempt(mkdir(path.dirname(file), { recursive: true }));
    const handle = await attempt(open(partialOf(file), "w", this.mode));
    try {
      for await (const chunk of chunks) await attempt(handle.writeFile(chunk));
      await attempt(handle.sync());
      await attempt(rename(partialOf(file), file));
      await syncDirectory(path.dirname(file));
    } finally {
      await handle.close();
      await rm(partialOf(file), { force: true });
    }
  }

  async read(name: string): Promise<AsyncIterable<Uint8Array> | undefined> {
    const handle = await this.explained("read", name, unlessAbsent(open(this.resolve(name))));
    return handle ? this.chunksOf(name, handle) : undefined;
  }

  async list(folder: string): Promise<string[]> {
    const names = await this.explained("list", folder, unlessAbsent(readdir(this.resolve(folder))));
    return (names ?? []).map((name) => `${folder}/${name}`);
  }

  async remove(name: string): Promise<void> {
    const file = this.resolve(name);
    for (const doomed of [file, partialOf(file)]) await this.explained("delete", name, rm(doomed, { force: true }));
  }

  /** Each chunk overwrites the one before. */
  private async *chunksOf(name: string, handle: FileHandle): AsyncGenerator<Uint8Array> {
    const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
    try {
      for (;;) {
        const { bytesRead } = await this.explained("read", name, handle.read(buffer, 0, CHUNK_BYTES));
        if (bytesRead === 0) return;
        yield buffer.subarray(0, bytesRead);
      }
    } finally {
      await handle.close();
    }
  }

  private resolve(name: string): string {
    if (name.split("/").includes("..")) throw new StorageError(`The path ${name} leads out of ${this.label}.`);
    return path.join(this.root, name);
  }

  private async explained<T>(verb: string, name: string, step: Promise<T>): Promise<T> {
    try {
      return await step;
    } catch (error) {
      const { errno = 0, code, message } = error as NodeJS.ErrnoException;
      const way = code === "ENOSPC" || code === "EDQUOT" ? " Make room there." : "";
      const cause = getSystemErrorMap().get(errno)?.[1] ?? message;
      throw new StorageError(`Cannot ${verb} ${name} in ${this.label}: ${cause}.${way}`);
    }
  }
}

/** Where a file is until it is whole. */
export function partialOf(file: string): string {
  return `${file}.partial`;
}

async function unlessAbsent<T>(step: Promise<T>): Promise<T | undefined> {
  try {
    return await step;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ENOENT") throw error;
    return undefined;
  }
}

/** Makes a rename survive a power cut, where the file system can. */
async function syncDirectory(directory: string): Promise<void> {
  const handle = await open(directory).catch(() => undefined);
  await handle?.sync().catch(() => undefined);
  await handle?.close();
}
