import { unquoted, type Token } from "./migrations/tokenizer.ts";

export interface Statement {
  /** Without the semicolon. */
  text: string;
  tokens: Token[];
}

/** Cuts tokens of `source` at each semicolon that is outside all brackets. */
export function splitStatements(source: string, tokens: Token[]): Statement[] {
  const groups: Token[][] = [[]];
  let depth = 0;
  for (const token of tokens) {
    depth += depthChange(token);
    if (depth === 0 && token.text === ";") groups.push([]);
    else groups.at(-1)?.push(token);
  }
  return groups.flatMap((group) => {
    const first = group[0];
    const last = group.at(-1);
    return first && last ? [{ text: source.slice(first.offset, last.offset + last.text.length), tokens: group }] : [];
  });
}

export function depthChange({ text }: Token): number {
  return Number(/^[({[]$/.test(text)) - Number(/^[)}\]]$/.test(text));
}

/** The name at `start`, with its modules and without quotes, and the index after it. */
export function nameAt(tokens: Token[], start: number): { text: string; end: number } {
  const parts: string[] = [];
  let end = start;
  for (let token = tokens[end]; token?.kind === "word" || token?.kind === "name"; token = tokens[++end]) {
    parts.push(unquoted(token));
    if (tokens[++end]?.text !== "::") break;
  }
  return { text: parts.join("::"), end };
}

/** A word in lower case. Empty for any other token, such as a name in backticks. */
export function keyword(token: Token | undefined): string {
  return token?.kind === "word" ? token.text.toLowerCase() : "";
}
