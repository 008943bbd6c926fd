import { edgeql, join, qualifiedName, verbatim, type EdgeQL } from "../edgeql.ts";
import { nameAt, splitStatements } from "../statements.ts";
import { bodyOf, type Migration } from "./migration.ts";
import type { Token } from "./tokenizer.ts";

/** Something that `alter` names, such as `property` and `email`. */
interface Subject {
  kind: string;
  name: string;
}

/** `within` leads from a type to the renamed thing's owner. */
export interface Rename {
  within: Subject[];
  kind: string;
  from: string;
  to: string;
}

/** Renaming anything else loses nothing if it is dropped and made again. */
const HOLDS_DATA = /^(abstract )?(scalar type|type|property|link)$/;

/** The renames in some migrations, in their order. */
export function renamesIn(migrations: Migration[]): Rename[] {
  return migrations.flatMap((migration) => renamesAmong([...bodyOf(migration)], []));
}

export function renameStatement({ within, kind, from, to }: Rename): EdgeQL {
  const steps = [...within, { kind, name: from }].map(
    (one) => edgeql`ALTER ${verbatim(one.kind.toUpperCase())} ${qualifiedName(one.name)}`,
  );
  return edgeql`${join(steps, " ")} RENAME TO ${qualifiedName(to)}`;
}

/** A rename changes the name by which the rest of its block knows the subject. */
function renamesAmong(tokens: Token[], subjects: Subject[]): Rename[] {
  return splitStatements("", tokens).flatMap(({ tokens: statement }) => {
    const [verb, next] = statement.map(({ text }) => text.toLowerCase());
    const subject = subjects.at(-1);
    if (verb === "rename" && next === "to" && subject) {
      const from = subject.name;
      const to = nameAt(statement, 2).text;
      subject.name = to;
      return [{ within: subjects.slice(0, -1).map((one) => ({ ...one })), kind: subject.kind, from, to }];
    }
    if (verb !== "alter") return [];

    // A property may itself be called `type` or `link`.
    let end = 1;
    while (end < 3 && /^(abstract|scalar)$/i.test(statement[end]?.text ?? "")) end++;
    const kind = statement
      .slice(1, ++end)
      .map(({ text }) => text.toLowerCase())
      .join(" ");
    if (!HOLDS_DATA.test(kind)) return [];
    const named = nameAt(statement, end);
    const rest = statement.slice(named.end);
    return renamesAmong(rest[0]?.text === "{" ? rest.slice(1, -1) : rest, [...subjects, { kind, name: named.text }]);
  });
}
