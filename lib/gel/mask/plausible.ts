// Made-up text. It depends on the key, the rule, the value and the demands, and on nothing else.
import { createHmac } from "node:crypto";
// The version is pinned, since other lists would give a value another mask.
import { faker } from "@faker-js/faker/locale/en";
import type { Demands } from "./plan.ts";
import { scramble } from "./scramble.ts";

export type TextRule = "email" | "name" | "phone" | "text" | "hash";

const { person, lorem } = faker.definitions;
const plain = (words: readonly string[] = []): string[] => words.filter((word) => /^[A-Za-z]+$/.test(word));
const FIRST_NAMES = plain([...(person.first_name.female ?? []), ...(person.first_name.male ?? [])]);
const LAST_NAMES = plain(person.last_name.generic);
const WORDS = plain(lorem.word);

/** 62 bits. Among 100,000,000 values, two share a tag in one of a thousand cases. */
const TAG_LENGTH = 12;
/** It is reserved, so no mail goes anywhere. */
const DOMAIN = "@example.com";

export function plausibleText(key: Buffer, rule: TextRule, demands: Demands, value: string): string {
  if (value === "" || rule === "phone") return scramble(key, value);
  const digest = createHmac("sha256", key).update(`${rule}/${value}`).digest();
  const length = lengthOf(value);
  // The value meets the limits of each property that has it, so any limit that it meets may be one of those.
  const most = Math.min(...demands.maxLengths.filter((limit) => limit >= length));
  const least = Math.max(0, ...demands.minLengths.filter((limit) => limit <= length));
  const tag = digest.readBigUInt64BE(8).toString(36).padStart(TAG_LENGTH, "0").slice(-TAG_LENGTH);
  const pick = (words: string[], at: number): string => words[digest.readUInt32BE(at) % words.length] ?? "";
  const name = `${pick(FIRST_NAMES, 0)} ${pick(LAST_NAMES, 4)}`;

  const tagged = (words: string, separator: string, room: number): string | undefined => {
    if (room < TAG_LENGTH) return undefined;
    return room < TAG_LENGTH + 2 ? tag.padEnd(room, "x") : words.slice(0, room - TAG_LENGTH - 1) + separator + tag;
  };
  const make = (): string | undefined => {
    switch (rule) {
      case "email": {
        const local = tagged(name.toLowerCase().replace(" ", "."), "_", most - DOMAIN.length);
        return local && local.padEnd(least - DOMAIN.length, "x") + DOMAIN;
      }
      case "name":
        return (demands.unique ? tagged(name, " ", most) : name.slice(0, most).trimEnd())?.padEnd(least, "x");
      case "text": {
        const words = sentence(digest, length);
        return demands.unique ? tagged(words, " ", length) : words;
      }
      case "hash":
        return most < 16 ? undefined : digest.toString("hex", 0, 16).slice(0, most).padEnd(least, "0");
    }
  };
  // Where there is no room for a tag, only a permutation keeps different values apart.
  return make() ?? scramble(key, value);
}

/** In code points, as Gel's `len` counts. */
function lengthOf(text: string): number {
  return text.length - (text.match(/[\uD800-\uDBFF]/g)?.length ?? 0);
}

function sentence(digest: Buffer, length: number): string {
  let text = "";
  for (let state = digest.readUInt32BE(16); text.length < length;) {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    text += `${WORDS[(state >>> 8) % WORDS.length]} `;
  }
  return text.charAt(0).toUpperCase() + text.slice(1, length).replace(/ $/, ".");
}
