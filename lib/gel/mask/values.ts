// The built-in rules, on values in Postgres's binary format.
import { createHmac } from "node:crypto";
import type { Demands } from "./plan.ts";
import { plausibleText } from "./plausible.ts";
import { EMPTY_VALUES, type BuiltInRule } from "./rules.ts";
import type { Property } from "./schema.ts";

type Change = (value: Buffer) => Buffer;

const MICROSECONDS_A_DAY = 86_400_000_000n;
/** Postgres counts from 2000. Gel has no date before the year 1, and those in it are placeholders. */
const FIRST_DAY_OF_YEAR_2 = -729_754;

export function maskerFor(
  key: Buffer,
  rule: BuiltInRule,
  demands: Demands,
  property: Property,
): (value: Buffer) => Buffer | null {
  const { base = "", isArray } = property.type;
  if (rule === "empty") {
    if (!property.required) return () => null;
    return isArray ? emptyArray : () => EMPTY_VALUES[base] ?? null;
  }
  const change = changeFor(key, rule, demands, base);
  return isArray ? (value) => mapArray(value, change) : change;
}

function changeFor(key: Buffer, rule: Exclude<BuiltInRule, "empty">, demands: Demands, base: string): Change {
  if (rule === "shiftDate") return shift(key, base);
  if (base === "std::str") return (value) => Buffer.from(plausibleText(key, rule, demands, value.toString()));
  return (value) => {
    const digest = createHmac("sha256", key).update("bytes/").update(value).digest();
    if (base === "std::bytes") return Buffer.alloc(value.length, digest);
    // The version and the variant of a random UUID.
    digest.writeUInt8((digest.readUInt8(6) & 0x0f) | 0x40, 6);
    digest.writeUInt8((digest.readUInt8(8) & 0x3f) | 0x80, 8);
    return digest.subarray(0, 16);
  };
}

/**
 * All values of one type move back by the same number of days, so that constraints on their order and uniqueness still
 * hold. The types differ in that number, since an object's id has the time of its creation and so gives one away.
 */
function shift(key: Buffer, base: string): Change {
  const isDate = base === "std::cal::local_date";
  const days = 30 + (createHmac("sha256", key).update(`shiftDate/${base}`).digest().readUInt32BE() % 336);
  return (value) => {
    const day = isDate ? value.readInt32BE() : Number(value.readBigInt64BE() / MICROSECONDS_A_DAY);
    if (day < FIRST_DAY_OF_YEAR_2) return value;
    const shifted = Buffer.alloc(value.length);
    if (isDate) shifted.writeInt32BE(day - days);
    else shifted.writeBigInt64BE(value.readBigInt64BE() - BigInt(days) * MICROSECONDS_A_DAY);
    return shifted;
  };
}

/** An array starts with its dimensions, flags and element type. Unless it is empty, its length and lower bound follow. */
function emptyArray(array: Buffer): Buffer {
  return Buffer.concat([Buffer.alloc(8), array.subarray(8, 12)]);
}

function mapArray(array: Buffer, change: Change): Buffer {
  const parts = [array.subarray(0, 20)];
  for (let offset = 20; offset < array.length;) {
    const element = change(array.subarray(offset + 4, (offset += 4 + array.readInt32BE(offset))));
    const length = Buffer.alloc(4);
    length.writeInt32BE(element.length);
    parts.push(length, element);
  }
  return Buffer.concat(parts);
}
