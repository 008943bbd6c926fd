import { lineAt } from "../text.ts";
import { bodyOf, type Migration } from "./migration.ts";

/** Where a migration gives a property or link a name that starts with a colon, which Gel's dumps leave out. */
export function unrestorableName(migration: Migration): string | undefined {
  if (!migration.text.includes("`:")) return undefined;
  let verb = "";
  let previous = "";
  for (const { kind, text, offset } of bodyOf(migration)) {
    const isNamed = verb === "rename" ? previous === "to" : verb === "create" && /^(property|link)$/.test(previous);
    if (isNamed && text.startsWith("`:")) return `${migration.origin}, line ${lineAt(migration.text, offset)}`;
    previous = kind === "word" ? text.toLowerCase() : "";
    if (/^(create|alter|drop|rename)$/.test(previous)) verb = previous;
  }
  return undefined;
}
