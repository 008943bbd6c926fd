// The characters that may stand for each other: of one script, one category and one case.

export interface Letter {
  /** Code points. A capital's alphabet is in the same order as that of its small letter. */
  alphabet: number[];
  small: number[];
  index: number;
}

const PAGE = 128;
/** Whole alphabets. Any other character is grouped with those of its page. */
const RANGES: [first: number, last: number][] = [
  [0x3b1, 0x3c9],
  [0x430, 0x44f],
  [0x621, 0x64a],
  [0x4e00, 0x9fff],
  [0xac00, 0xd7a3],
];
/** The scripts that share a page with another. */
const SCRIPTS =
  "Common Inherited Latin Greek Coptic Cyrillic Armenian Hebrew Arabic Syriac Thaana Hiragana Katakana Bopomofo Hangul Han";
const CLASSES = [
  ...SCRIPTS.split(" ").map((script) => `Script=${script}`),
  ..."Lu Ll Lm Lo Mn Mc Nd N Emoji_Presentation S".split(" "),
].map((name) => new RegExp(`\\p{${name}}`, "u"));
/** Spaces, punctuation, and what cannot be seen. */
const LAYOUT = /[\p{Z}\p{P}\p{Cc}\p{Cf}\p{Cs}\p{Cn}\p{Variation_Selector}$+<=>^`|~]/u;

const letters = new Map<number, Letter | undefined>();

/** `undefined` for a character that belongs to the layout. */
export function letterOf(point: number): Letter | undefined {
  if (!letters.has(point) && !LAYOUT.test(String.fromCodePoint(point))) learn(counterpartOf(point, "small") ?? point);
  return letters.get(point);
}

function learn(point: number): void {
  const start = point - (point % PAGE);
  const [first, last] = rangeOf(point) ?? [start, start + PAGE - 1];
  const group = groupOf(point);
  const small = Array.from({ length: last - first + 1 }, (_, offset) => first + offset).filter(
    (other) => groupOf(other) === group,
  );
  const capitals = small.flatMap((one) => counterpartOf(one, "capital") ?? []);
  for (const alphabet of [small, capitals])
    alphabet.forEach((one, index) => letters.set(one, { alphabet, small, index }));
}

function groupOf(point: number): string {
  const character = String.fromCodePoint(point);
  const cases = [counterpartOf(point, "small"), counterpartOf(point, "capital")].map(Boolean);
  return [rangeOf(point), cases, [LAYOUT, ...CLASSES].map((pattern) => pattern.test(character))].join();
}

function rangeOf(point: number): [number, number] | undefined {
  return RANGES.find(([first, last]) => point >= first && point <= last);
}

/** The same letter in the other case, if the two belong to each other alone. */
function counterpartOf(point: number, wanted: "small" | "capital"): number | undefined {
  const character = String.fromCodePoint(point);
  const other = wanted === "small" ? character.toLowerCase() : character.toUpperCase();
  const back = wanted === "small" ? other.toUpperCase() : other.toLowerCase();
  return other !== character && back === character && Array.from(other).length === 1 ? other.codePointAt(0) : undefined;
}
