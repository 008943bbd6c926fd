import { buffer } from "node:stream/consumers";
import { ByteReader } from "./bytes.ts";
import { BadDump } from "./file.ts";
import { WrongKey, type Keyring } from "./keys.ts";

type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

const MAGIC = Buffer.from("age-encryption.org/v1\n");
const SLICE_BYTES = 2 ** 16;

/** A file that `age --decrypt` opens. */
export async function* encrypted(chunks: Chunks, recipient: string): AsyncGenerator<Uint8Array> {
  const encrypter = new (await import("age-encryption")).Encrypter();
  encrypter.addRecipient(recipient);
  yield* await encrypter.encrypt(ReadableStream.from(copiesOf(chunks)));
}

/** Passes a file on as it is, unless it is in the age format. */
export async function* decrypted(chunks: AsyncIterable<Uint8Array>, keyring: Keyring): AsyncGenerator<Uint8Array> {
  const reader = new ByteReader(chunks);
  try {
    const opening = await reader.read(MAGIC.length);
    const file = reader.remainder(opening);
    yield* opening.equals(MAGIC) ? decrypt(file, keyring) : file;
  } finally {
    await reader.close();
  }
}

/** For a few fields of a manifest. */
export async function encryptJson(value: unknown, recipient: string): Promise<string> {
  return (await buffer(encrypted([Buffer.from(JSON.stringify(value))], recipient))).toString("base64");
}

export async function decryptJson(text: string, keyring: Keyring): Promise<unknown> {
  return JSON.parse((await buffer(decrypt([Buffer.from(text, "base64")], keyring))).toString());
}

async function* decrypt(chunks: Chunks, { keys, advice }: Keyring): AsyncGenerator<Uint8Array> {
  const decrypter = new (await import("age-encryption")).Decrypter();
  for (const { identity } of keys) decrypter.addIdentity(identity);
  // The library's errors have no class of their own, so those of the storage are told apart here.
  let readError: unknown;
  const source = async function* (): AsyncGenerator<Uint8Array> {
    try {
      yield* copiesOf(chunks);
    } catch (error) {
      readError = error;
      throw error;
    }
  };
  try {
    yield* await decrypter.decrypt(ReadableStream.from(source()));
  } catch (error) {
    if (error === readError) throw error;
    if (!(error as Error).message.startsWith("no identity matched"))
      throw new BadDump("it was cut off or altered after it was encrypted");
    throw new WrongKey(`The dump is encrypted, and its key is missing. ${advice}`);
  }
}

/** A web stream reads ahead while its source reuses its buffer, and would encrypt a whole block before it gave any. */
async function* copiesOf(chunks: Chunks): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += SLICE_BYTES) yield Buffer.from(chunk.subarray(at, at + SLICE_BYTES));
  }
}
