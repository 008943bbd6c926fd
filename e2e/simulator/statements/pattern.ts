import { tokenize, type Token } from "../../../lib/gel/migrations/tokenizer.ts";

/**
 * A row of a table. Its `text` is EdgeQL, in which spacing and the case of words do not matter, with placeholders:
 *
 * - `$name` takes a name, which may be quoted or have modules.
 * - `$string` takes a string.
 * - `$rest` takes everything up to the pattern's remaining tokens, which must not be placeholders.
 */
export interface Pattern {
  text: string;
}

export interface Match<Row> {
  row: Row;
  /** What each `$name` and `$string` took, without quotes. */
  values: string[];
  /** The first token that a placeholder took, for an error to point at. */
  subject?: Token;
  rest: Token[];
}

const ESCAPES: Record<string, string | undefined> = { n: "\n", r: "\r", t: "\t", b: "\b", f: "\f" };
const tokenized = new WeakMap<Pattern, Token[]>();

/** The first row that fits the tokens. */
export function lookUp<Row extends Pattern>(table: Row[], tokens: Token[]): Match<Row> | undefined {
  for (const row of table) {
    const match = matchRow(row, tokens);
    if (match) return match;
  }
  return undefined;
}

function matchRow<Row extends Pattern>(row: Row, tokens: Token[]): Match<Row> | undefined {
  const pattern = tokenized.get(row) ?? tokenize(row.text);
  tokenized.set(row, pattern);
  const match: Match<Row> = { row, values: [], rest: [] };
  let at = 0;
  for (const [index, expected] of pattern.entries()) {
    const token = tokens[at];
    if (expected.text.startsWith("$")) match.subject ??= token;
    if (expected.text === "$rest") {
      match.rest = tokens.slice(at, tokens.length - (pattern.length - index - 1));
      at += match.rest.length;
    } else if (expected.text === "$name") {
      const parts = nameAt(tokens, at);
      if (parts.length === 0) return undefined;
      match.values.push(parts.join("::"));
      at += 2 * parts.length - 1;
    } else if (expected.text === "$string") {
      if (!token || !/^['"]/.test(token.text)) return undefined;
      match.values.push(unescape(token.text.slice(1, -1)));
      at++;
    } else {
      if (token?.text.toLowerCase() !== expected.text.toLowerCase()) return undefined;
      at++;
    }
  }
  return at === tokens.length ? match : undefined;
}

function nameAt(tokens: Token[], at: number): string[] {
  const token = tokens[at];
  if (token?.kind !== "word" && token?.kind !== "name") return [];
  const part = token.kind === "name" ? token.text.slice(1, -1).replaceAll("``", "`") : token.text;
  return tokens[at + 1]?.text === "::" ? [part, ...nameAt(tokens, at + 2)] : [part];
}

function unescape(text: string): string {
  return text.replace(/\\(?:u([\da-f]{4})|(.))/gis, (_, hex: string | undefined, char: string) =>
    hex ? String.fromCharCode(parseInt(hex, 16)) : (ESCAPES[char] ?? char),
  );
}

/** Cuts tokens at each separator that is outside all brackets. */
export function split(tokens: Token[], separator: "," | ";"): Token[][] {
  const groups: Token[][] = [[]];
  let depth = 0;
  for (const token of tokens) {
    if (["(", "{", "["].includes(token.text)) depth++;
    if ([")", "}", "]"].includes(token.text)) depth--;
    if (depth === 0 && token.text === separator) groups.push([]);
    else groups.at(-1)?.push(token);
  }
  return groups.filter((group) => group.length > 0);
}
