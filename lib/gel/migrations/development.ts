import { edgeql, verbatim, type EdgeQL } from "../edgeql.ts";
import type { Session } from "../session.ts";
import { readRevisions } from "./applied.ts";
import { applyMigration, applySquash, startRewrite, UNHURRIED } from "./apply.ts";
import { completeBoldly, Draft, rolledBack } from "./draft.ts";
import type { History } from "./history.ts";
import type { Migration } from "./migration.ts";
import { planHistory, type Revision } from "./plan.ts";

/** The server cannot tell how to reach the schema without answers from the user. */
export class NeedsAnswers extends Error {}

export function hasDevelopmentRevisions(history: Revision[]): boolean {
  return history.some(({ generatedBy }) => generatedBy === "DevMode");
}

/** Works on a draft from the migration files to the schema, whatever history the branch has. Nothing is kept. */
export async function withDraft<T>(
  session: Session,
  migrations: Migration[],
  sdl: string,
  work: (draft: Draft) => Promise<T>,
): Promise<T> {
  const plan = planHistory(await readRevisions(session), migrations);
  return rolledBack(session, async () => {
    // Compiling a long history takes minutes, so the branch's own schema is the start wherever it can be.
    if (plan.kind === "behind") return work(await Draft.start(session, sdl, plan.pending));
    if (plan.kind !== "current") await startRewrite(session, migrations);
    return work(await Draft.start(session, sdl));
  });
}

/**
 * What it takes to give a development branch the migration files, and on top of them the schema, or `undefined` if it
 * has both. Changes that are in no file yet become revisions marked DevMode, as with the official CLI.
 */
export async function planDevelopment(
  session: Session,
  { migrations, fixups }: History,
  sdl: string,
): Promise<(() => Promise<void>) | undefined> {
  const plan = planHistory(await readRevisions(session), migrations, fixups);
  if (plan.kind === "current" || plan.kind === "ahead") {
    const statements = await rolledBack(session, () => stepsToSchema(session, sdl));
    return statements.length === 0 ? undefined : () => record(session, statements);
  }
  const reachSchema = async (): Promise<void> => record(session, await stepsToSchema(session, sdl));
  if (plan.kind === "diverged") {
    // The data moves to the schema directly. Then the history is replaced by one that ends at the same schema.
    return () =>
      session.transaction(async () => {
        await reachSchema();
        await startRewrite(session, migrations);
        await reachSchema();
        await run(session, edgeql`commit migration rewrite`);
      }, UNHURRIED);
  }
  return async () => {
    if (plan.kind === "squashed") await applySquash(session, plan.fixup, plan.rewrite);
    for (const migration of plan.pending)
      await applyMigration(session, migration, { more: migration !== plan.pending.at(-1) });
    await record(session, await rolledBack(session, () => stepsToSchema(session, sdl)));
  };
}

/** In a transaction, which it leaves as it was. */
async function stepsToSchema(session: Session, sdl: string): Promise<string[]> {
  await run(session, edgeql`declare savepoint before_draft`);
  const draft = await Draft.start(session, sdl);
  await draft.trying(() => draft.populate());
  const { complete, confirmed, proposed } = await completeBoldly(draft);
  await draft.returnTo("before_draft");
  if (complete) return confirmed;
  throw new NeedsAnswers(proposed?.required_user_input[0]?.prompt ?? "the server finds no way to the schema");
}

async function record(session: Session, statements: string[]): Promise<void> {
  if (statements.length === 0) return;
  const mark = edgeql`set generated_by := schema::MigrationGeneratedBy.DevMode;`;
  await run(session, edgeql`create migration {\n${mark}\n${verbatim(statements.join("\n"))}\n}`);
}

function run(session: Session, statement: EdgeQL): Promise<void> {
  return session.run(statement, UNHURRIED);
}
