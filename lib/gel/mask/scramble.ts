// Permutations: different values never give the same result, however short they are.
import { letterOf, type Letter } from "./alphabets.ts";
import { hmacWith, numberIn, type Hmac } from "./hmac.ts";

const ROUNDS = 4;
/** In code points. The work for a piece grows with the square of its length. */
const PIECES = /.{1,256}/gsu;
const BYTES = Array.from({ length: 256 }, (_, byte) => byte);

/** Keeps a text's length, layout, scripts and cases. If `isCaseless`, texts that differ in more than case still do. */
export function textScrambler(key: Buffer, isCaseless: boolean): (text: string) => string {
  const hmac = hmacWith(key, "", "sha512");
  return (text) => {
    const pieces: string[] = [];
    let tweak = "";
    for (const [piece] of text.matchAll(PIECES)) {
      const points = Array.from(piece, (character) => character.codePointAt(0) ?? 0);
      const places = points.map((point) => {
        const letter = letterOf(point);
        return (
          letter && {
            alphabet: letter.alphabet,
            small: isCaseless ? letter.small : letter.alphabet,
            index: letter.index,
          }
        );
      });
      tweak = permute(
        hmac,
        tweak,
        places.filter((place) => place !== undefined),
      );
      pieces.push(String.fromCodePoint(...places.map((place, at) => place?.alphabet[place.index] ?? points[at] ?? 0)));
    }
    return pieces.join("");
  };
}

export function bytesScrambler(key: Buffer): (bytes: Buffer) => Buffer {
  const hmac = hmacWith(key, "bytes/", "sha512");
  return (bytes) => {
    const places = Array.from(bytes, (index) => ({ alphabet: BYTES, small: BYTES, index }));
    permute(hmac, "", places);
    return Buffer.from(places.map(({ index }) => index));
  };
}

/** A Feistel network, which changes each place's index. It gives the tweak for the next piece of the same value. */
function permute(hmac: Hmac, tweak: string, places: Letter[]): string {
  const halves = [0, 1].map((side) => places.filter((_, position) => position % 2 === side));
  let noise = tweak;
  for (let round = 0; round < ROUNDS; round++) {
    const other = halves[1 - (round % 2)]?.map(({ small, index }) => small[index]).join();
    halves[round % 2]?.forEach((place, position) => {
      if (position % 16 === 0) noise = hmac(`${tweak}${round}/${position}/${other}`);
      place.index = (place.index + numberIn(noise, position % 16)) % place.alphabet.length;
    });
  }
  return noise;
}
