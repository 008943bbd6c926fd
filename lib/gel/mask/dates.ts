// shiftDate. Time is cut into periods, and the moments of each are shuffled into an earlier one. So no two values get
// the same mask, and one whose original is known, such as a creation time that an id gives away, tells of no other.
import { createHash } from "node:crypto";
import { LRUCache } from "lru-cache";
import { hmacWith, numberIn } from "./hmac.ts";

const PERIOD_DAYS = 168;
/** With this, a value moves back by 30 to 366 days. */
const SHIFT_DAYS = PERIOD_DAYS + 30;
const DAY = 86_400_000_000;
const BIG_DAY = BigInt(DAY);
/** In microseconds. A value that is a whole day, minute, second or millisecond stays one. */
const UNITS = [DAY, 60_000_000, 1_000_000, 1000, 1];
/** Postgres counts from 2000. Gel has no date before the year 1, and those in it are placeholders. */
const FIRST_DAY_OF_YEAR_2 = -729_754;

interface Period {
  days: number[];
  /** For each day, how far its times of day are turned. */
  turns: number[];
}

/** Each name has its own shuffle, since a date that equals its object's creation time must not show that. */
export function dateShifter(key: Buffer, propertyName: string): (value: Buffer) => Buffer {
  const hmac = hmacWith(key, `shiftDate/${propertyName}/`);
  const periods = new LRUCache<number, Period>({ max: 512, memoMethod: (number) => periodOf(hmac(String(number))) });

  const shift = (day: number, time: number): [day: number, time: number] => {
    if (day < FIRST_DAY_OF_YEAR_2) return [day, time];
    const number = Math.floor(day / PERIOD_DAYS);
    const first = number * PERIOD_DAYS;
    const { days, turns } = periods.get(number) ?? periods.memo(number);
    const turned = turn(time, turns[day - first] ?? 0);
    const step = turned === 0 ? 0 : numberIn(hmac(`${number}/${turned}`), 0);
    return [first - SHIFT_DAYS + (days[(day - first + step) % PERIOD_DAYS] ?? 0), turned];
  };

  return (value) => {
    const shifted = Buffer.allocUnsafe(value.length);
    if (value.length === 4) {
      shifted.writeInt32BE(shift(value.readInt32BE(), 0)[0]);
      return shifted;
    }
    const moment = value.readBigInt64BE();
    const rest = Number(moment % BIG_DAY);
    const whole = Number(moment / BIG_DAY);
    const [day, time] = rest < 0 ? shift(whole - 1, rest + DAY) : shift(whole, rest);
    shifted.writeBigInt64BE(BigInt(day) * BIG_DAY + BigInt(time));
    return shifted;
  };
}

function periodOf(seed: string): Period {
  const noise = createHash("shake256", { outputLength: 12 * PERIOD_DAYS })
    .update(seed)
    .digest();
  const numberAt = (index: number): number => noise.readUIntBE(6 * index, 6);
  const inOrder = Array.from({ length: PERIOD_DAYS }, (_, day) => day);
  return {
    days: inOrder.toSorted((a, b) => numberAt(a) - numberAt(b)),
    turns: inOrder.map((day) => numberAt(PERIOD_DAYS + day)),
  };
}

/** Turns a time of day until it is as round as it was. */
function turn(time: number, by: number): number {
  const unit = unitOf(time);
  const step = (by % (DAY / unit)) * unit;
  let turned = time;
  do turned = (turned + step) % DAY;
  while (unitOf(turned) !== unit);
  return turned;
}

function unitOf(time: number): number {
  return UNITS.find((unit) => time % unit === 0) ?? 1;
}
