// The built-in rules, on values in Postgres's binary format.
import { GrowingBuffer } from "../dump/table-data.ts";
import { dateShifter } from "./dates.ts";
import type { Fit } from "./fit.ts";
import { hmacWith, numberIn } from "./hmac.ts";
import { isAtReservedDomain, textMaker } from "./plausible.ts";
import { EMPTY_VALUES, LARGEST, type BuiltInRule } from "./rules.ts";
import type { Property } from "./schema.ts";
import { bytesScrambler, textScrambler } from "./scramble.ts";

/** `object` is the id of the object that has the value. */
type Change<Result = Buffer | string> = (value: Buffer, object: Buffer) => Result;
export type ValueMasker = Change<Buffer | string | null>;

/** From this length on, different bytes get different digests. */
export const DISTINCT_BYTES = 8;

export class ValueTooLarge extends Error {}

export function maskerFor(key: Buffer, rule: BuiltInRule, fit: Fit, property: Property): ValueMasker {
  const { base = "", isArray, firstLabel } = property.type;
  if (rule === "empty") {
    if (!property.required) return () => null;
    return isArray ? emptyArray : () => firstLabel ?? EMPTY_VALUES[base]?.binary ?? null;
  }
  const change = changeFor(key, rule, fit, property);
  return (value, object) => {
    if (value.length > LARGEST.rewrittenValue) throw new ValueTooLarge();
    return isArray ? mapArray(value, (element) => change(element, object)) : change(value, object);
  };
}

function changeFor(key: Buffer, rule: Exclude<BuiltInRule, "empty">, fit: Fit, { name, type }: Property): Change {
  const { demands, oneOf, keepsLayout } = fit;
  if (rule === "shiftDate") return dateShifter(key, name);
  if (oneOf) return demands.unique ? exchange(key, oneOf) : choice(key, name, oneOf);
  if (type.base !== "std::str") return binaryHash(key, type.base === "std::uuid", demands.unique);
  const scramble = textScrambler(key, demands.caseless);
  const make = keepsLayout ? () => undefined : textMaker(key, rule, demands);
  return (value) => {
    const made = make(value);
    if (made === undefined && isAtReservedDomain(rule)) throw new Error(`a value of ${name} is outside its limits`);
    // Where there is no room for a tag, only a permutation keeps different values apart.
    return made ?? scramble(value.toString());
  };
}

/** It goes by the object and not by the value. Among so few, a value's mask would be as telling as the value. */
function choice(key: Buffer, name: string, values: string[]): Change {
  const hmac = hmacWith(key, `oneOf/${name}/`);
  return (_, object) => values[numberIn(hmac(object), 0) % values.length] ?? "";
}

function exchange(key: Buffer, values: string[]): Change {
  const hmac = hmacWith(key, "oneOf/");
  const shuffled = values.toSorted((a, b) => (hmac(a) < hmac(b) ? -1 : 1));
  const masks = new Map(values.map((value, index) => [value, shuffled[index]]));
  return (value) => masks.get(value.toString()) ?? "";
}

function binaryHash(key: Buffer, isUuid: boolean, unique: boolean): Change {
  const hmac = hmacWith(key, "bytes/");
  const scramble = bytesScrambler(key);
  return (value) => {
    if (unique && value.length < DISTINCT_BYTES) return scramble(value);
    const digest = Buffer.from(hmac(value), "hex");
    if (!isUuid) return Buffer.alloc(value.length, digest);
    // The version and the variant of a random UUID.
    digest.writeUInt8((digest.readUInt8(6) & 0x0f) | 0x40, 6);
    digest.writeUInt8((digest.readUInt8(8) & 0x3f) | 0x80, 8);
    return digest.subarray(0, 16);
  };
}

/** An array starts with its dimensions, flags and element type. Unless it is empty, its length and lower bound follow. */
function emptyArray(array: Buffer): Buffer {
  return Buffer.concat([Buffer.alloc(8), array.subarray(8, 12)]);
}

function mapArray(array: Buffer, change: (element: Buffer) => Buffer | string): Buffer {
  const masked = new GrowingBuffer();
  masked.append(array, 0, Math.min(20, array.length));
  for (let offset = 20; offset < array.length;) {
    masked.appendValue(change(array.subarray(offset + 4, (offset += 4 + array.readInt32BE(offset)))));
    // A mask can be many times as long as a short element.
    if (masked.length > LARGEST.rewrittenValue) throw new ValueTooLarge();
  }
  return masked.bytes.subarray(0, masked.length);
}
