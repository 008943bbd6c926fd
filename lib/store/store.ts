/** The storage refused or failed. The message names the destination, the cause and the way out. */
export class StorageError extends Error {}

/** Files by their paths, which have slashes and do not start with one. */
export interface Store {
  /** Writes all of a file or nothing, and is done with each chunk before it asks for the next. */
  write: (
    path: string,
    chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
    expectedBytes?: number,
  ) => Promise<void>;
  /** `undefined` if there is no such file. */
  read: (path: string) => Promise<AsyncIterable<Uint8Array> | undefined>;
  /** The paths of the files in a folder. One that does not exist has none. */
  list: (folder: string) => Promise<string[]>;
  /** When a file was written, if the storage tells. */
  writtenAt?: (path: string) => Promise<Date | undefined>;
  /** Also removes what a killed write has left. A file that does not exist is no error. */
  remove: (path: string) => Promise<void>;
}

export async function readText(store: Store, path: string): Promise<string | undefined> {
  const chunks = await store.read(path);
  if (!chunks) return undefined;
  const copies: Buffer[] = [];
  for await (const chunk of chunks) copies.push(Buffer.from(chunk));
  return Buffer.concat(copies).toString();
}
