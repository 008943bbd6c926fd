import { tokenize } from "../migrations/tokenizer.ts";
import { nameAt } from "../statements.ts";

export interface LeftOut {
  roles: string[];
  /** Their names only: a value may be a secret. */
  settings: string[];
}

/** What the `init.edgeql` of `gel dump --all` would create and set. It is read, and never run. */
export function leftOutOf(script: string): LeftOut {
  const tokens = tokenize(script);
  const isWord = (index: number, ...words: string[]): boolean =>
    tokens[index]?.kind === "word" && words.includes(tokens[index].text.toLowerCase());
  const roles = new Set<string>();
  const settings = new Set<string>();
  for (const index of tokens.keys()) {
    if (isWord(index, "role") && isWord(index - 1, "create", "superuser")) roles.add(nameAt(tokens, index + 1).text);
    if (isWord(index, "configure") && isWord(index + 1, "instance", "system") && isWord(index + 2, "set", "insert")) {
      settings.add(nameAt(tokens, index + 3).text);
    }
  }
  return { roles: [...roles], settings: [...settings] };
}
