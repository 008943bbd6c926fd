import type { ICodec } from "gel/dist/codecs/ifaces.js";
import { SparseObjectCodec } from "gel/dist/codecs/sparseObject.js";
import { ReadBuffer, WriteBuffer } from "gel/dist/primitives/buffer.js";

/**
 * A session's module, aliases, settings and globals. The server forgets them after each statement, so a client sends
 * them with the next. Values stay in the server's encoding, since JavaScript cannot hold every int64 or datetime.
 */
export type SessionState = ReadonlyMap<string, Field>;

type Field = { fields: SessionState } | { typeId: string; bytes: Uint8Array | null };

export const DEFAULT_STATE: SessionState = new Map();

export function decodeState(codec: ICodec, data: Uint8Array): SessionState {
  const layout = layoutOf(codec);
  const buffer = new ReadBuffer(data);
  const state = new Map<string, Field>();
  for (let left = buffer.readUInt32(); left > 0; left--) {
    const slot = layout[buffer.readUInt32()];
    if (!slot) throw new Error("the server sent a session's state that it has not described");
    const length = buffer.readInt32();
    const bytes = length < 0 ? null : Uint8Array.from(buffer.readBuffer(length));
    const isNested = bytes && slot.codec instanceof SparseObjectCodec;
    state.set(slot.name, isNested ? { fields: decodeState(slot.codec, bytes) } : { typeId: slot.codec.tid, bytes });
  }
  return state;
}

/** With its length in front. A global that has been dropped since, or given another type, is left out. */
export function encodeState(codec: ICodec, state: SessionState): Uint8Array {
  const body = new WriteBuffer();
  let count = 0;
  for (const [index, slot] of layoutOf(codec).entries()) {
    const field = state.get(slot.name);
    if (!field || ("typeId" in field && field.typeId !== slot.codec.tid)) continue;
    count++;
    body.writeInt32(index);
    if ("fields" in field) body.writeBuffer(encodeState(slot.codec, field.fields));
    else if (field.bytes) body.writeBytes(field.bytes);
    else body.writeInt32(-1);
  }
  const bytes = body.unwrap();
  return new WriteBuffer()
    .writeInt32(4 + bytes.length)
    .writeInt32(count)
    .writeBuffer(bytes)
    .unwrap();
}

function layoutOf(codec: ICodec): { name: string; codec: ICodec }[] {
  const names = Reflect.get(codec, "names") as string[];
  return codec.getSubcodecs().map((inner, index) => ({ name: names[index] ?? "", codec: inner }));
}
