// Made-up text. It depends on the key, the rule, the value and the demands, and on nothing else.
import { isAscii } from "node:buffer";
// The version is pinned, since other lists would give a value another mask.
import { faker } from "@faker-js/faker/locale/en";
import { hmacWith, numberIn } from "./hmac.ts";
import type { TextRule } from "./rules.ts";

/** What the properties that share a rule ask of it. It holds for each of them, so that equal values stay equal. */
export interface Demands {
  unique: boolean;
  /** Masks must differ in more than their case. */
  caseless: boolean;
  maxLengths: number[];
  minLengths: number[];
}

interface Input {
  digest: string;
  value: Buffer;
  unique: boolean;
  /** In code points: the value's, and the limits for its mask. */
  length: number;
  least: number;
  most: number;
}

const { person, lorem, location } = faker.definitions;
const plain = (words: readonly string[] = []): string[] => words.filter((word) => /^[A-Za-z]+$/.test(word));
const FIRST_NAMES = plain([...(person.first_name.female ?? []), ...(person.first_name.male ?? [])]);
const LAST_NAMES = plain(person.last_name.generic);
const STREETS = plain(location.street_suffix);
const WORDS = plain(lorem.word).map((word) => Buffer.from(`${word} `));
const LONGEST_WORD = Math.max(...WORDS.map((word) => word.length));

/** 62 bits. Among 100,000,000 values, two share a tag in one of a thousand cases. */
const TAG_LENGTH = 12;
/** These are reserved, so no mail and no request goes anywhere. The second is for where the first is too long. */
const RESERVED = { email: ["@example.com", "@x.test"], url: ["https://example.com/", "https://x.test/"] } as const;
const FILE_TYPE = /\.(avif|gif|jpe?g|png|svg|webp|mp3|mp4|pdf)$/;

/** Each gives `undefined` where it has no room for what keeps different values apart. */
const MAKERS: Record<TextRule, (input: Input) => string | undefined> = {
  email: (input) => {
    const { digest, least } = input;
    const [local, domain] = atReserved("email", `${firstName(digest)}.${lastName(digest)}`.toLowerCase(), "_", input);
    return local && local.padEnd(least - domain.length, "x") + domain;
  },
  url: (input) => {
    const { digest, value, least, most } = input;
    const ending = most < 50 ? "" : (FILE_TYPE.exec(value.subarray(-5).toString())?.[0] ?? "");
    const [path, site] = atReserved("url", lastName(digest).toLowerCase(), "-", {
      ...input,
      most: most - ending.length,
    });
    return path && (site + path).padEnd(least - ending.length, "x") + ending;
  },
  name: (input) => fitted(`${firstName(input.digest)} ${lastName(input.digest)}`, input),
  firstName: (input) => fitted(firstName(input.digest), input),
  lastName: (input) => fitted(lastName(input.digest), input),
  address: (input) => {
    const { digest } = input;
    return fitted(`${1 + (numberIn(digest, 0) % 999)} ${lastName(digest)} ${pick(STREETS, digest, 4)}`, input);
  },
  text: ({ digest, unique, length }) =>
    unique ? tagged(sentence(digest, length), " ", digest, length) : sentence(digest, length),
  hash: ({ digest, least, most }) => (most < 16 ? undefined : digest.slice(0, Math.min(32, most)).padEnd(least, "0")),
  phone: () => undefined,
};

/** The shortest limit under which an address or a URL still has its whole tag. */
export function roomFor(rule: TextRule): number {
  return isAtReservedDomain(rule) ? RESERVED[rule][1].length + TAG_LENGTH : 0;
}

export function isAtReservedDomain(rule: TextRule): rule is keyof typeof RESERVED {
  return rule in RESERVED;
}

/** Takes UTF-8, and gives ASCII. */
export function textMaker(key: Buffer, rule: TextRule, demands: Demands): (value: Buffer) => string | undefined {
  const { unique, maxLengths, minLengths } = demands;
  if (rule === "phone") return () => undefined;
  const hmac = hmacWith(key, `${rule}/`);
  const make = MAKERS[rule];
  return (value) => {
    if (value.length === 0) return "";
    const length = lengthOf(value);
    // The value meets the limits of each property that has it, so any limit that it meets may be one of those.
    let most = Infinity;
    let least = 0;
    for (const limit of maxLengths) if (limit >= length && limit < most) most = limit;
    for (const limit of minLengths) if (limit <= length && limit > least) least = limit;
    return make({ digest: hmac(value), value, unique, length, least, most });
  };
}

/** The part of a unique mask that keeps it apart from all others. */
export function tagFinder(key: Buffer, rule: TextRule): (value: Buffer) => string {
  const hmac = hmacWith(key, `${rule}/`);
  return (value) => (rule === "hash" ? hmac(value).slice(0, 16) : tagOf(hmac(value)));
}

/** In code points, as Gel's `len` counts. */
function lengthOf(value: Buffer): number {
  if (isAscii(value)) return value.length;
  let length = 0;
  for (const byte of value) if (byte >> 6 !== 2) length++;
  return length;
}

function pick(words: string[], digest: string, index: number): string {
  return words[numberIn(digest, index) % words.length] ?? "";
}

function firstName(digest: string): string {
  return pick(FIRST_NAMES, digest, 0);
}

function lastName(digest: string): string {
  return pick(LAST_NAMES, digest, 1);
}

function tagOf(digest: string): string {
  return BigInt(`0x${digest.slice(16, 32)}`)
    .toString(36)
    .padStart(TAG_LENGTH, "0")
    .slice(-TAG_LENGTH);
}

function tagged(words: string, separator: string, digest: string, room: number): string | undefined {
  if (room < TAG_LENGTH) return undefined;
  const tag = tagOf(digest);
  return room < TAG_LENGTH + 2 ? tag.padEnd(room, "x") : words.slice(0, room - TAG_LENGTH - 1) + separator + tag;
}

function fitted(words: string, { digest, unique, least, most }: Input): string | undefined {
  return (unique ? tagged(words, " ", digest, most) : words.slice(0, most).trimEnd())?.padEnd(least, "x");
}

function atReserved(
  rule: keyof typeof RESERVED,
  words: string,
  separator: string,
  { digest, unique, most }: Input,
): [own: string | undefined, reserved: string] {
  const [usual, short] = RESERVED[rule];
  const reserved = most >= usual.length + TAG_LENGTH ? usual : short;
  const room = most - reserved.length;
  if (unique || room < 1 || room >= TAG_LENGTH) return [tagged(words, separator, digest, room), reserved];
  return [tagOf(digest).slice(0, room), reserved];
}

const shortSentence = Buffer.alloc(4096);

function sentence(digest: string, length: number): string {
  const text = length + LONGEST_WORD > shortSentence.length ? Buffer.alloc(length + LONGEST_WORD) : shortSentence;
  for (let state = numberIn(digest, 4), end = 0; end < length;) {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    const word = WORDS[(state >>> 8) % WORDS.length] ?? text;
    // An iterator, or a call to copy, is several times slower.
    for (let at = 0; at < word.length; at++) text[end++] = word[at] ?? 0;
  }
  const words = text.toString("latin1", 1, length);
  return text.toString("latin1", 0, 1).toUpperCase() + (words.endsWith(" ") ? `${words.slice(0, -1)}.` : words);
}
