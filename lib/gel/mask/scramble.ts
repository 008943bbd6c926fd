import { createHmac } from "node:crypto";

/** A character stays in its range. Those in none, which are ASCII's spaces and punctuation, stay as they are. */
const RANGES: [first: number, last: number][] = [
  [0x30, 0x39],
  [0x41, 0x5a],
  [0x61, 0x7a],
  [0x80, 0xd7ff],
  [0xe000, 0xffff],
  [0x10000, 0x10ffff],
];
const ROUNDS = 4;

/** Keeps a text's length and layout. It is a Feistel network, so different texts never give the same result. */
export function scramble(key: Buffer, text: string): string {
  const points = Array.from(text, (character) => character.codePointAt(0) ?? 0);
  const places = points.flatMap((point, index) => {
    const range = RANGES.find(([first, last]) => point >= first && point <= last);
    return range ? [{ index, first: range[0], size: range[1] - range[0] + 1 }] : [];
  });
  const halves = [0, 1].map((side) => places.filter((_, position) => position % 2 === side));
  for (let round = 0; round < ROUNDS; round++) {
    const other = halves[1 - (round % 2)]?.map(({ index }) => points[index]).join();
    let noise = Buffer.alloc(0);
    for (const [position, { index, first, size }] of (halves[round % 2] ?? []).entries()) {
      if (position % 16 === 0) noise = createHmac("sha512", key).update(`${round}/${position}/${other}`).digest();
      points[index] = first + (((points[index] ?? 0) - first + noise.readUInt32BE(4 * (position % 16))) % size);
    }
  }
  return points.map((point) => String.fromCodePoint(point)).join("");
}
