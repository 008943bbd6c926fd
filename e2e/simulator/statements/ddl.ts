import { InvalidReferenceError, SchemaError } from "gel/dist/errors/index.js";
import type { Token } from "../../../lib/gel/migrations/tokenizer.ts";
import type { Schema } from "../model.ts";
import { Refusal } from "../refusal.ts";
import { lookUp, split, type Pattern } from "./pattern.ts";

interface Command extends Pattern {
  list: keyof typeof NOUNS;
  action: "create" | "alter" | "drop";
}

const NOUNS = { types: "object type", extensions: "extension", permissions: "permission" };

const COMMANDS: Command[] = [
  { text: "create type $name $rest", list: "types", action: "create" },
  { text: "create abstract type $name $rest", list: "types", action: "create" },
  { text: "alter type $name $rest", list: "types", action: "alter" },
  { text: "drop type $name $rest", list: "types", action: "drop" },
  { text: "create extension $name $rest", list: "extensions", action: "create" },
  { text: "drop extension $name", list: "extensions", action: "drop" },
  { text: "create permission $name $rest", list: "permissions", action: "create" },
  { text: "drop permission $name", list: "permissions", action: "drop" },
];

const BLOCK = [{ text: "{ $rest }" }];
const RENAME = [{ text: "rename to $name" }];

/** Follows the names that a migration's body creates and drops. Any other command passes unread. */
export function applyDdl(schema: Schema, body: Token[]): void {
  for (const tokens of split(body, ";")) {
    const match = lookUp(COMMANDS, tokens);
    if (!match) continue;
    const { list, action } = match.row;
    const [given = ""] = match.values;
    const name = list === "extensions" ? given : withModule(given);
    const [exists, offset] = [schema[list].includes(name), match.subject?.offset];
    if (action === "create" && exists)
      throw new Refusal(SchemaError, `${NOUNS[list]} '${name}' already exists`, offset);
    if (action !== "create" && !exists) {
      throw new Refusal(InvalidReferenceError, `${NOUNS[list]} '${name}' does not exist`, offset);
    }
    const after = action === "drop" ? [] : [newNameIn(match.rest) ?? name];
    schema[list] = [...schema[list].filter((other) => other !== name), ...after].sort();
  }
}

function newNameIn(tokens: Token[]): string | undefined {
  const commands = split(lookUp(BLOCK, tokens)?.rest ?? tokens, ";");
  const [name] = commands.flatMap((command) => lookUp(RENAME, command)?.values ?? []);
  return name && withModule(name);
}

function withModule(name: string): string {
  return name.includes("::") ? name : `default::${name}`;
}
