import type { Token } from "../../../lib/gel/migrations/tokenizer.ts";
import type { ConfigObject, ConfigValue } from "../model.ts";
import { Refusal } from "../refusal.ts";
import { lookUp, split, type Pattern } from "./pattern.ts";

interface Form extends Pattern {
  read: (rest: Token[], ...values: string[]) => ConfigValue;
}

/** The constants that lib/gel writes. A bare name is a boolean or a permission. */
const FORMS: Form[] = [
  { text: "$string", read: (_, text) => text },
  { text: "$name", read: (_, name) => name },
  { text: "<$name>$string", read: (_, _type, text) => text },
  { text: "{ $rest }", read: (rest) => split(rest, ",").map(readValue) },
  { text: "(insert $name { $rest })", read: (rest, type) => readObject(type, rest) },
];

const FIELD = [{ text: "$name := $rest" }];

export function readValue(tokens: Token[]): ConfigValue {
  const match = lookUp(FORMS, tokens);
  if (match) return match.row.read(match.rest, ...match.values);
  const number = tokens.map(({ text }) => text).join("");
  if (/^-?\d+(\.\d+)?$/.test(number)) return number;
  throw Refusal.unknown("this statement: a value is not a constant", tokens[0]?.offset);
}

export function readStrings(tokens: Token[]): string[] {
  return [readValue(tokens)].flat().filter((value) => typeof value === "string");
}

/** `shape` is what stands between the braces. */
export function readObject(type: string, shape: Token[]): ConfigObject {
  const fields = split(shape, ",").map((tokens): [string, ConfigValue] => {
    const match = lookUp(FIELD, tokens);
    if (!match) throw Refusal.unknown("this statement: a field has no value", tokens[0]?.offset);
    return [match.values[0] ?? "", readValue(match.rest)];
  });
  return { type, fields: Object.fromEntries(fields) };
}
