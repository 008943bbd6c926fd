import type { Token } from "./migrations/tokenizer.ts";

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
    depth += Number(/^[({[]$/.test(token.text)) - Number(/^[)}\]]$/.test(token.text));
    if (depth === 0 && token.text === ";") groups.push([]);
    else groups.at(-1)?.push(token);
  }
  return groups.flatMap((group) => {
    const [first, last] = [group[0], group.at(-1)];
    return first && last ? [{ text: source.slice(first.offset, last.offset + last.text.length), tokens: group }] : [];
  });
}
