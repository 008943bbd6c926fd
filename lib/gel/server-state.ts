import { describeConfig, resetStatement, type Slot } from "./settings/config.ts";
import { edgeql, name, verbatim, type EdgeQL } from "./edgeql.ts";
import { explain, isRejection } from "./errors.ts";
import { tokenize } from "./migrations/tokenizer.ts";
import type { Session } from "./session.ts";
import { splitStatements, nameAt } from "./statements.ts";

/** Gives a server the roles of another in place of its own, with their passwords and permissions. */
export async function copyRoles(from: Session, to: Session): Promise<void> {
  const rolesOf = async (session: Session): Promise<string[]> =>
    (await session.query<string>(edgeql`select sys::Role.name`)).sort();
  const others = (await rolesOf(to)).filter((role) => role !== "admin");
  await runInAnyOrder(
    to,
    others.map((role) => edgeql`drop role ${name(role)}`),
  );
  const [script = ""] = await from.query<string>(edgeql`describe roles`);
  await runInAnyOrder(to, statementsOf(script));

  const copied = await rolesOf(to);
  const missing = (await rolesOf(from)).filter((role) => !copied.includes(role));
  if (missing.length > 0) throw new Error(`these roles were not copied: ${missing.join(", ")}`);
}

/** Gives a server the instance configuration of another in place of its own. */
export async function copyInstanceConfig(from: Session, to: Session): Promise<void> {
  const script = await describeConfig(from, "instance");
  if (script.includes("# REDACTED")) {
    const way = "Reset it, and put it in a Branch's spec.config";
    throw new Error(`the instance's configuration has a secret, as of a mail provider, which cannot be read. ${way}`);
  }
  for (const slot of slotsIn(await describeConfig(to, "instance"))) await to.run(resetStatement("instance", slot));
  for (const statement of statementsOf(script)) await to.run(statement);
}

/** Each statement starts with `configure instance set NAME` or `configure instance insert TYPE`. */
function slotsIn(script: string): Slot[] {
  return splitStatements(script, tokenize(script)).map(({ tokens }) => {
    const { text } = nameAt(tokens, 3);
    return tokens[2]?.text.toLowerCase() === "set" ? { setting: text } : { type: text };
  });
}

/** The server takes statements about roles and its own settings only one at a time. */
function statementsOf(script: string): EdgeQL[] {
  return splitStatements(script, tokenize(script)).map(({ text }) => verbatim(text));
}

/** A role may extend one that comes later. */
async function runInAnyOrder(session: Session, statements: EdgeQL[]): Promise<void> {
  const refused: [EdgeQL, unknown][] = [];
  for (const statement of statements) {
    await session.run(statement).catch((error: unknown) => {
      if (!isRejection(error)) throw error;
      refused.push([statement, error]);
    });
  }
  if (refused.length === 0) return;
  if (refused.length === statements.length) throw new Error(`a role was refused: ${explain(refused[0]?.[1])}`);
  await runInAnyOrder(
    session,
    refused.map(([statement]) => statement),
  );
}
