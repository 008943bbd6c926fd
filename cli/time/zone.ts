import { UnclearTime } from "./unclear.ts";

const HOUR_MS = 3_600_000;
const GIVE_OFFSET = "Give its offset from UTC, such as +01:00.";

/** Hours ahead of UTC, by the time zone database's abbreviations. Some stand for several zones. */
const OFFSETS: Record<string, number[] | undefined> = {
  z: [0],
  utc: [0],
  gmt: [0],
  wet: [0],
  west: [1],
  bst: [1],
  cet: [1],
  cest: [2],
  eet: [2],
  eest: [3],
  msk: [3],
  wat: [1],
  cat: [2],
  sast: [2],
  eat: [3],
  pkt: [5],
  ist: [1, 2, 5.5],
  idt: [3],
  wib: [7],
  wita: [8],
  wit: [9],
  hkt: [8],
  jst: [9],
  kst: [9],
  awst: [8],
  acst: [9.5],
  acdt: [10.5],
  aest: [10],
  aedt: [11],
  nzst: [12],
  nzdt: [13],
  nst: [-3.5],
  ndt: [-2.5],
  ast: [-4],
  adt: [-3],
  est: [-5],
  edt: [-4],
  cst: [-6, -5, 8],
  cdt: [-5, -4],
  mst: [-7],
  mdt: [-6],
  pst: [-8],
  pdt: [-7],
  akst: [-9],
  akdt: [-8],
  hst: [-10],
};

/** When the clocks of a zone, or else this machine's, showed `wall`, which is given as if it were in UTC. */
export function instantIn(zone: string | undefined, wall: number): number {
  if (zone === undefined) {
    const [instant, another] = localInstants(wall);
    if (instant !== undefined && another === undefined) return instant;
    const change = instant === undefined ? "skipped that time" : "showed that time twice";
    throw new UnclearTime(`the clocks here ${change}. ${GIVE_OFFSET}`);
  }
  if (/^[+-]/.test(zone)) return wall - offsetIn(zone);

  // The Philippines have a PST too, but only there is it meant.
  const isManila = zone === "pst" && Intl.DateTimeFormat().resolvedOptions().timeZone === "Asia/Manila";
  const instants = (isManila ? [8] : (OFFSETS[zone] ?? [])).map((hours) => wall - hours * HOUR_MS);
  const instant = instants.length === 1 ? instants[0] : instants.find((one) => wallClockAt(one) === wall);
  if (instant !== undefined) return instant;
  const problem = instants.length === 0 ? "is no zone that is known here" : "stands for several zones";
  throw new UnclearTime(`${zone.toUpperCase()} ${problem}. ${GIVE_OFFSET}`);
}

function offsetIn(zone: string): number {
  const [, sign, hours, minutes = "0", seconds = "0"] =
    /^([+-])(0\d|1[0-5])(?::?([0-5]\d)(?::([0-5]\d))?)?$/.exec(zone) ?? [];
  return (sign === "-" ? -1000 : 1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

/** None or two around a change of the clocks. */
function localInstants(wall: number): number[] {
  const nearby = [wall - 24 * HOUR_MS, wall + 24 * HOUR_MS];
  const offsets = new Set(nearby.map((instant) => wallClockAt(instant) - instant));
  return [...offsets].map((offset) => wall - offset).filter((instant) => wallClockAt(instant) === wall);
}

function wallClockAt(instant: number): number {
  return instant - new Date(instant).getTimezoneOffset() * 60_000;
}
