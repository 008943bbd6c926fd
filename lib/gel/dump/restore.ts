import { Readable } from "node:stream";
import { explain, isRejection } from "../errors.ts";
import type { Session } from "../session.ts";
import { formatVersion, parseVersion, readVersion, type Version } from "../version.ts";
import { DumpChannel } from "./channel.ts";
import { decrypted } from "./encryption.ts";
import { BadDump, readDumpFile, type Blocks } from "./file.ts";
import { withoutAiProviders, withoutSequencePositions, type DumpHeader } from "./header.ts";
import { differenceBetween, Inventory, takeInventory, type Contents } from "./inventory.ts";
import type { Keyring } from "./keys.ts";
import { Digester, type Digest } from "./manifest.ts";

export interface RestoreOptions {
  /** Reads the branch back afterwards, and compares its revision and the row count of every table. */
  verify?: boolean;
  /** Up to then, the restore keeps one of the server's compiler workers busy. */
  onSchemaBuilt?: () => void;
  /** The branch is not to act in its source's place, so it must not call the source's AI providers even once. */
  inert?: boolean;
}

/** The blocks of a file, decrypted if need be. They end in an error if the file is not the `expected` one. */
export function checkedBlocks(
  chunks: AsyncIterable<Uint8Array>,
  expected: Digest | undefined,
  keyring: Keyring,
): Blocks {
  return readDumpFile(decrypted(expected ? new Digester(expected).of(chunks) : chunks, keyring));
}

/** Restores a whole dump into the session's empty branch, or nothing. The session can only be closed afterwards. */
export async function restoreDump(session: Session, blocks: Blocks, options: RestoreOptions = {}): Promise<Contents> {
  const server = await readVersion(session);
  const channel = new DumpChannel(session.detach());
  const inventory = new Inventory((header) => refuseNewer(header, server));
  await send(channel, inventory.of(blocks), options);
  const difference = options.verify && differenceBetween(inventory.contents, await takeInventory(channel.dump()));
  if (difference) throw new BadDump(`after a restore, ${difference}`);
  return inventory.contents;
}

/** Gives an empty branch the schema, history and configuration of `source`, and no row. Both sessions are then spent. */
export async function copySchema(source: Session, target: Session, onSchemaBuilt?: () => void): Promise<void> {
  const dump = new DumpChannel(source.detach()).dump();
  const header = await dump.next();
  // The dump's transaction would keep the source's migrations waiting for as long as the restore compiles.
  source.close();
  if (header.done) throw new BadDump("it has no header");
  const blocks = Readable.from([withoutSequencePositions(header.value)]);
  await send(new DumpChannel(target.detach()), blocks, { inert: true, onSchemaBuilt });
}

async function send(channel: DumpChannel, blocks: Blocks, { inert, onSchemaBuilt }: RestoreOptions): Promise<void> {
  try {
    await channel.restore(inert ? madeInert(blocks) : blocks, onSchemaBuilt);
  } catch (error) {
    if (!isRejection(error)) throw error;
    const way = /extension/.test(explain(error)) ? ". Give the Instance an image that has the extension" : "";
    throw new BadDump(`the server refused it: ${explain(error)}${way}`);
  }
}

async function* madeInert(blocks: Blocks): AsyncGenerator<Buffer> {
  let isHeader = true;
  for await (const block of blocks) {
    yield isHeader ? withoutAiProviders(block) : block;
    isHeader = false;
  }
}

/** A newer minor version writes the same dumps, and the server says so if it meets something that it lacks. */
function refuseNewer({ serverVersion }: DumpHeader, server: Version): void {
  const source = parseVersion(serverVersion);
  if (!source || source.major <= server.major) return;
  const versions = `it is from Gel ${formatVersion(source)}, and this server is ${formatVersion(server)}`;
  throw new BadDump(`${versions}. Restore it to an Instance of version ${source.major} or later`);
}
