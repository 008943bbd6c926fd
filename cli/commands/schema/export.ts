import { listEntries } from "../../../lib/gel/catalog.ts";
import { declarationsIn, describeObject, describeSchema, type Declaration } from "../../../lib/gel/describe.ts";
import type { Session } from "../../../lib/gel/session.ts";
import { openBranch } from "../../cluster/database.ts";
import { targetBranch } from "../../cluster/target.ts";
import { namePattern } from "../../name-pattern.ts";
import type { OutputOptions, TargetOptions } from "../../options.ts";
import { tell } from "../../terminal/messages.ts";
import { show } from "../../terminal/output.ts";
import { withProgress } from "../../terminal/progress.ts";

interface Options extends TargetOptions, OutputOptions {
  kind?: string[];
  brief?: boolean;
  system?: boolean;
}

export async function run(options: Options, patterns: string[]): Promise<void> {
  using session = await openBranch(await targetBranch(options), "admin");
  const all = await withProgress("Reading the schema.", async () => [
    ...(options.system ? await systemDeclarations(session) : []),
    ...declarationsIn(await describeSchema(session, "ddl")),
  ]);
  const wanted = patterns.map(namePattern);
  const chosen = all.filter(
    ({ kind, name }) =>
      (options.kind?.includes(kind) ?? true) && (wanted.length === 0 || wanted.some((pattern) => pattern.test(name))),
  );
  if (chosen.length === 0) tell("Nothing in the schema matches.");
  if (!options.brief) return show(options, chosen, () => chosen.map(({ text }) => text).join("\n"));

  // An object that refers to a later one takes several statements.
  const objects = new Map(chosen.map(({ kind, name }) => [`${kind} ${name}`, { kind, name }]));
  show(options, [...objects.values()], () => [...objects.keys()].join("\n"));
}

async function systemDeclarations(session: Session): Promise<Declaration[]> {
  const own = (await listEntries(session, "modules")).map(({ name }) => name);
  const declarations: Declaration[] = [];
  for (const { name } of await listEntries(session, "modules", { system: true })) {
    if (!own.includes(name) && !name.startsWith("__"))
      declarations.push(...declarationsIn(await describeObject(session, "module", name, "ddl")));
  }
  return declarations;
}
