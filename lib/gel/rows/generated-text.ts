// Gel prints some strings and names in a way that its own parser refuses.
import { FORBIDDEN_CHARACTERS, join, literal, name } from "../edgeql.ts";
import { Scanner, type Token } from "../migrations/tokenizer.ts";

/** Python takes `½` for a letter, so Gel does not quote a name that starts with it. */
const UNQUOTED_NAME = /\p{No}[\p{Alphabetic}\p{N}_]*/uy;
const ESCAPE_OR_FORBIDDEN = new RegExp(String.raw`\\x([89a-f][\da-f])|\\.|(${FORBIDDEN_CHARACTERS.source})`, "gis");

/** An enum's labels are printed as names: cut at each `::`, and without quotes where they start with `@`. */
const LABEL_PART = String.raw`\x60(?:[^\x60]|\x60\x60)*\x60(?!\x60)|@(?:(?!, |::|>;|> \{).)*|[\p{L}\p{N}_]*`;
const ENUM = new RegExp(String.raw`enum<(?:${LABEL_PART})(?:(?:, |::)(?:${LABEL_PART}))*>(?=;| \{)`, "suy");
const PART_AND_END = new RegExp(String.raw`(${LABEL_PART})(, |::|>;)`, "gsuy");
const NO_NAME = /^$|^[@$\p{No}]|::|^(?=__).*__$/su;

class LenientScanner extends Scanner {
  protected override next(): [Token["kind"], number] {
    const labels = this.match(ENUM);
    if (labels) return ["other", this.offset + labels[0].length];
    const unquoted = this.match(UNQUOTED_NAME);
    if (unquoted) return ["word", this.offset + unquoted[0].length];
    const [kind, end] = super.next();
    // A value that ends in `$` runs into its closing mark, as in `$$5$$$`.
    const mark = kind === "string" ? markOf(this.source.slice(this.offset, end)) : undefined;
    return [kind, mark && this.source.startsWith(mark, end - 1) ? end - 1 + mark.length : end];
  }
}

/** The tokens of EdgeQL that the server has printed. */
export function generatedTokens(source: string): Generator<Token, undefined> {
  return new LenientScanner(source, Infinity).scan();
}

/** A spelling of the token that Gel reads as it was meant. That is its own text, wherever possible. */
export function respell({ kind, text }: Token): string {
  if (kind === "other" && text.startsWith("enum<")) return respellEnum(text);
  if (kind === "word") return /^\p{No}/u.test(text) ? name(text).text : text;
  if (kind !== "string" || /^r?b/.test(text)) return text;
  const mark = markOf(text);
  if (mark === undefined && !text.startsWith("r")) {
    // `\xa0` is Python's way to write it. Gel takes `\x` only for ASCII.
    return text.replace(ESCAPE_OR_FORBIDDEN, (escape, code?: string, forbidden?: string) =>
      code ? `\\u00${code}` : forbidden ? literal(forbidden).text.slice(1, -1) : escape,
    );
  }
  const value = mark ? text.slice(mark.length, -mark.length) : text.slice(2, -1);
  const endsEarly = mark !== undefined && (value + mark).indexOf(mark) < value.length;
  return endsEarly || FORBIDDEN_CHARACTERS.test(value) ? literal(value).text : text;
}

function respellEnum(text: string): string {
  const labels: string[] = [];
  let label = "";
  for (const [, part = "", end] of `${text.slice("enum<".length)};`.matchAll(PART_AND_END)) {
    label += part.startsWith("`") ? part.slice(1, -1).replaceAll("``", "`") : part;
    if (end !== "::") labels.push(label);
    label = end === "::" ? label + end : "";
  }
  const areNames = !labels.some((one) => NO_NAME.test(one) || FORBIDDEN_CHARACTERS.test(one));
  return areNames ? text : `enum<${join(labels.map(literal), ", ").text}>`;
}

function markOf(string: string): string | undefined {
  return /^\$\w*\$/.exec(string)?.[0];
}
