import path from "node:path";
import { existsSync, rmSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { describeSchema } from "../../lib/gel/describe.ts";
import { edgeql, name } from "../../lib/gel/edgeql.ts";
import { continueRewrite, startRewrite, UNHURRIED } from "../../lib/gel/migrations/apply.ts";
import { Draft, SchemaRejected } from "../../lib/gel/migrations/draft.ts";
import type { Migration } from "../../lib/gel/migrations/migration.ts";
import { patchSdl } from "../../lib/gel/sdl.ts";
import { Session } from "../../lib/gel/session.ts";
import { Failure } from "../failure.ts";
import { editText, readText, textOf, writeWhole } from "../files.ts";
import { commitsBefore, filesInCommit } from "./git.ts";
import { filesIn } from "./migration-files.ts";
import { isSchemaFile, Schema } from "./schema-files.ts";

/** Schema files by name. One that is absent is to be deleted. */
export type SchemaTexts = Map<string, string>;

/** The server compiles each schema that is tried. */
const MOST_FROM_GIT = 5;

/**
 * In a transaction: finds files for the schema of `kept`, and leaves a rewrite open that has reached the end of
 * `reverted`. They are those in Git if the server finds that they fit, and otherwise today's with the differences patched.
 */
export async function findEarlierSchema(
  session: Session,
  schemaDir: string,
  kept: Migration[],
  reverted: Migration[],
): Promise<SchemaTexts> {
  const schema = Schema.read(schemaDir);
  await startRewrite(session, kept);
  const earlier = await describeSchema(session, "sdl");
  const now = await withinSavepoint(session, "earlier", async () => {
    await continueRewrite(session, reverted);
    const described = await describeSchema(session, "sdl");
    if (await schema.blaming(() => isReached(session, schema))) return described;
    throw new Failure(
      "The schema files have changes that no migration has, and a revert would overwrite them. Take them back, or run gelctl migration create.",
    );
  });

  const names = schema.files.map(({ origin }) => path.basename(origin));
  const patched = patchSdl(
    schema.files.map(({ text }) => text),
    now,
    earlier,
  );
  const candidates = async function* (): AsyncGenerator<SchemaTexts> {
    yield* schemasInGit(schemaDir, kept, reverted);
    yield new Map(names.map((name, index) => [name, patched[index] ?? ""]));
  };
  for await (const texts of candidates()) {
    if (!(await withinSavepoint(session, "candidate", () => isReached(session, Schema.of(texts)).catch(unlessInvalid))))
      continue;
    await continueRewrite(session, reverted);
    return texts;
  }
  throw new Failure(
    "The schema files cannot be put back automatically. Edit them by hand, and run gelctl migration create.",
  );
}

/** The names of the files that differ from `texts`, or are not among them. */
export function changedBy(schemaDir: string, texts: SchemaTexts): string[] {
  const present = filesIn(schemaDir, isSchemaFile);
  const differs = (name: string): boolean =>
    !present.includes(name) || readText(path.join(schemaDir, name)) !== texts.get(name);
  return [...new Set([...present, ...texts.keys()])].filter(differs);
}

export function writeSchema(schemaDir: string, texts: SchemaTexts): void {
  for (const name of changedBy(schemaDir, texts)) {
    const file = path.join(schemaDir, name);
    const text = texts.get(name);
    if (text === undefined) rmSync(file);
    else if (!existsSync(file)) writeWhole(file, text);
    else editText(file, (old) => (old.includes("\r\n") ? text.replaceAll("\n", "\r\n") : text));
  }
}

/** The different schemas that Git has from between `kept` and `reverted`, likeliest first. */
export async function* schemasInGit(
  schemaDir: string,
  kept: Migration[],
  reverted: Migration[],
): AsyncGenerator<SchemaTexts> {
  const earlier = kept.map(({ origin }) => path.basename(origin));
  const seen: SchemaTexts[] = [];
  for await (const commit of commitsBefore(reverted[0]?.origin ?? "", earlier)) {
    const files = (await filesInCommit(schemaDir, commit, isSchemaFile)) ?? [];
    const texts = new Map([...files].map(([name, bytes]) => [name, textOf(bytes, name)]));
    if (texts.size === 0 || seen.some((other) => isDeepStrictEqual(other, texts))) continue;
    yield texts;
    if (seen.push(texts) === MOST_FROM_GIT) return;
  }
}

async function isReached(session: Session, { sdl }: Schema): Promise<boolean> {
  return (await (await Draft.start(session, sdl)).state()).complete;
}

function unlessInvalid(error: unknown): false {
  if (error instanceof SchemaRejected) return false;
  throw error;
}

async function withinSavepoint<T>(session: Session, label: string, work: () => Promise<T>): Promise<T> {
  await session.run(edgeql`declare savepoint ${name(label)}`, UNHURRIED);
  const result = await work();
  await session.run(edgeql`rollback to savepoint ${name(label)}`, UNHURRIED);
  return result;
}
