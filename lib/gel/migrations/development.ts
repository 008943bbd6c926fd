import { edgeql, verbatim, type EdgeQL } from "../edgeql.ts";
import type { Session } from "../session.ts";
import { readRevisions, readScripts } from "./applied.ts";
import { applyMigration, applySquash, startRewrite, UNHURRIED } from "./apply.ts";
import { countLosses, isAtStake, type Counted } from "./count.ts";
import { lossesAhead } from "./destructive.ts";
import { completeBoldly, Draft, rolledBack } from "./draft.ts";
import { guardAgainst, runGuarded, type Guard } from "./guard.ts";
import type { History } from "./history.ts";
import { composeMigration, INITIAL, type Migration } from "./migration.ts";
import { planHistory, type Revision } from "./plan.ts";

/** The server cannot tell how to reach the schema without answers from the user. */
export class NeedsAnswers extends Error {}

/** The steps before these have run, and these have not. */
export class WouldLose extends Error {
  constructor(readonly losses: Counted[]) {
    super("the next step would lose data");
  }
}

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
 * It stops with `WouldLose` before a step that touches stored values, unless `accepts` says yes to its words.
 */
export async function planDevelopment(
  session: Session,
  { migrations, fixups }: History,
  sdl: string,
  accepts: (words: string) => boolean,
): Promise<(() => Promise<void>) | undefined> {
  const plan = planHistory(await readRevisions(session), migrations, fixups);
  const guardOf = async (script: Migration | string[]): Promise<Guard | undefined> => {
    const applied = await readScripts(session);
    const parent = applied.at(-1)?.id ?? INITIAL;
    const next = Array.isArray(script) ? composeMigration(parent, script.join("\n"), "The draft") : script;
    const unaccepted = lossesAhead(applied, [next]).map((steps) => steps.filter(({ words }) => !accepts(words)));
    const [losses = []] = await countLosses(session, unaccepted);
    if (losses.some(isAtStake)) throw new WouldLose(losses.filter(isAtStake));
    return guardAgainst(session, parent, losses);
  };
  const draft = (): Promise<string[]> => rolledBack(session, () => stepsToSchema(session, sdl));
  const record = async (statements: string[]): Promise<void> => {
    if (statements.length > 0) await runGuarded(session, await guardOf(statements), drafted(statements), UNHURRIED);
  };

  if (plan.kind === "current" || plan.kind === "ahead") {
    const statements = await draft();
    return statements.length === 0 ? undefined : () => record(statements);
  }
  if (plan.kind === "diverged") {
    // The data moves to the schema directly. Then the history is replaced by one that ends at the same schema.
    return async () => {
      const statements = await draft();
      const guard = await guardOf(statements);
      await session.transaction(async () => {
        if (statements.length > 0) await runGuarded(session, guard, drafted(statements), UNHURRIED);
        await startRewrite(session, migrations);
        const rest = await stepsToSchema(session, sdl);
        if (rest.length > 0) await run(session, drafted(rest));
        await run(session, edgeql`commit migration rewrite`);
      }, UNHURRIED);
    };
  }
  return async () => {
    if (plan.kind === "squashed")
      await applySquash(session, plan.fixup, plan.rewrite, { guard: plan.fixup && (await guardOf(plan.fixup)) });
    for (const migration of plan.pending) {
      const more = migration !== plan.pending.at(-1);
      await applyMigration(session, migration, { more, guard: await guardOf(migration) });
    }
    await record(await draft());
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

function drafted(statements: string[]): EdgeQL {
  const mark = edgeql`set generated_by := schema::MigrationGeneratedBy.DevMode;`;
  return edgeql`create migration {\n${mark}\n${verbatim(statements.join("\n"))}\n}`;
}

function run(session: Session, statement: EdgeQL): Promise<void> {
  return session.run(statement, UNHURRIED);
}
