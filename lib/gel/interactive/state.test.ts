import { SCALAR_CODECS } from "gel/dist/codecs/codecs.js";
import { NOOP_CODEC_CONTEXT } from "gel/dist/codecs/context.js";
import { SparseObjectCodec } from "gel/dist/codecs/sparseObject.js";
import { ReadBuffer, WriteBuffer } from "gel/dist/primitives/buffer.js";
import { expect, test } from "vitest";
import { decodeState, encodeState } from "./state.ts";

const STR_CODEC = SCALAR_CODECS.get("101".padStart(32, "0"));
const INT64_CODEC = SCALAR_CODECS.get("105".padStart(32, "0"));
const sparse = (fields) => new SparseObjectCodec("0".repeat(32), Object.values(fields), Object.keys(fields));
const layout = (globals) => sparse({ module: STR_CODEC, globals: sparse(globals) });

function carry(state, from, to) {
  const sent = new WriteBuffer();
  from.encode(sent, state, NOOP_CODEC_CONTEXT);
  const carried = encodeState(to, decodeState(from, sent.unwrap().subarray(4)));
  return to.decode(new ReadBuffer(carried.subarray(4)), NOOP_CODEC_CONTEXT);
}

test("values keep their names when a new global moves the others", () => {
  const state = { module: "shop", globals: { b: 7, c: null } };
  const before = layout({ b: INT64_CODEC, c: STR_CODEC });
  expect(carry(state, before, layout({ a: STR_CODEC, b: INT64_CODEC, c: STR_CODEC }))).toEqual(state);
});

test("a global that was dropped, or has another type, is no longer set", () => {
  const before = layout({ a: STR_CODEC, b: INT64_CODEC, c: STR_CODEC });
  const after = layout({ b: STR_CODEC, c: STR_CODEC });
  expect(carry({ globals: { a: "x", b: 7, c: "z" } }, before, after)).toEqual({ globals: { c: "z" } });
});
