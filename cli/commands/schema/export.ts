import { listEntries, type Listable } from "../../../lib/gel/catalog.ts";
import { declarationsIn, describeObject, describeSchema, type Declaration } from "../../../lib/gel/describe.ts";
import type { Session } from "../../../lib/gel/session.ts";
import { openBranch } from "../../cluster/login/database.ts";
import { targetBranch } from "../../cluster/objects/target.ts";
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

type Choice = (object: Pick<Declaration, "kind" | "name">) => boolean;

const SYSTEM_KINDS: Record<string, Listable> = {
  scalar: "scalars",
  type: "types",
  function: "functions",
  alias: "aliases",
  global: "globals",
};

export async function run(options: Options, patterns: string[]): Promise<void> {
  const wanted = (patterns.length > 0 ? patterns : ["*"]).map(namePattern);
  const isChosen: Choice = ({ kind, name }) =>
    (options.kind?.includes(kind) ?? true) && wanted.some((pattern) => pattern.test(name));
  using session = await openBranch(await targetBranch(options), "admin");
  const chosen = await withProgress("Reading the schema.", async (progress) => {
    const system = options.system ? await systemObjects(session, isChosen) : [];
    for (const [index, object] of options.brief ? [] : system.entries()) {
      if (index % 25 === 0) progress.update(`Describing system object ${index + 1} of ${system.length}.`);
      object.text = await describeObject(session, "object", object.name, "ddl");
    }
    return [...system, ...declarationsIn(await describeSchema(session, "ddl")).filter(isChosen)];
  });
  if (chosen.length === 0) tell("Nothing in the schema matches.");
  if (!options.brief) {
    show(options, chosen, () => chosen.map(({ text }) => text).join("\n"));
    return;
  }

  // An object that refers to a later one takes several statements.
  const objects = new Map(chosen.map(({ kind, name }) => [`${kind} ${name}`, { kind, name }]));
  show(options, [...objects.values()], () => [...objects.keys()].join("\n"));
}

/** Without their text: describing all of the standard library takes the server minutes. */
async function systemObjects(session: Session, isChosen: Choice): Promise<Declaration[]> {
  const objects: Declaration[] = [];
  for (const [kind, listable] of Object.entries(SYSTEM_KINDS)) {
    const own = (await listEntries(session, listable)).map(({ name }) => name);
    const names = new Set((await listEntries(session, listable, { system: true })).map(({ name }) => name));
    const system = [...names].filter((name) => !own.includes(name) && !/(^|::)__/.test(name));
    objects.push(...system.map((name) => ({ kind, name, text: "" })).filter(isChosen));
  }
  return objects;
}
