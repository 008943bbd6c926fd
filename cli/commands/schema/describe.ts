import { listEntries, type Listable } from "../../../lib/gel/catalog.ts";
import { describeObject, describeSchema, type Describable, type Language } from "../../../lib/gel/describe.ts";
import { explain, isRejection } from "../../../lib/gel/errors.ts";
import type { Session } from "../../../lib/gel/session.ts";
import { openBranch } from "../../cluster/login/database.ts";
import { targetBranch } from "../../cluster/objects/target.ts";
import { Failure, usageFailure } from "../../failure.ts";
import type { TargetOptions } from "../../options.ts";
import { suggest } from "../../suggest.ts";
import { print } from "../../terminal/messages.ts";

interface Options extends TargetOptions {
  as?: "ddl" | "sdl" | "text";
  verbose?: boolean;
}

type Kind = Exclude<Describable, "scalar type"> | "scalar" | "global";

/** Where to look for the name that was meant. */
const NEIGHBOURS: Partial<Record<Kind, Listable[]>> = {
  object: ["types", "scalars", "functions", "aliases", "globals"],
  type: ["types"],
  scalar: ["scalars"],
  function: ["functions"],
  alias: ["aliases"],
  global: ["globals"],
  module: ["modules"],
};

export async function run(options: Options, kind: Kind | "schema", name: string | undefined): Promise<void> {
  const { verbose, as: language = verbose ? "text" : "sdl" } = options;
  if (verbose && language !== "text") throw usageFailure("--verbose goes with --as text.");
  if (kind === "schema") {
    if (name !== undefined || language === "text")
      throw usageFailure("describe schema takes no name, and prints sdl or ddl.");
    using session = await openBranch(await targetBranch(options), "admin");
    print(await describeSchema(session, language));
    return;
  }

  if (name === undefined) throw usageFailure(`Name the ${kind}, as in gelctl describe ${kind} NAME.`);
  using session = await openBranch(await targetBranch(options), "admin");
  print(await describeNamed(session, kind, name, verbose ? "text verbose" : language));
}

/** Fails with the nearest name, if there is no such thing. */
export async function describeNamed(session: Session, kind: Kind, name: string, language: Language): Promise<string> {
  const subject = kind === "scalar" ? "scalar type" : kind === "global" ? "object" : kind;
  try {
    return await describeObject(session, subject, name, language);
  } catch (error) {
    if (!isRejection(error)) throw error;
    throw new Failure(`${explain(error)}. ${await nearest(session, kind, name)}`.trim());
  }
}

async function nearest(session: Session, kind: Kind, name: string): Promise<string> {
  const names: string[] = [];
  for (const listable of NEIGHBOURS[kind] ?? [])
    names.push(...(await listEntries(session, listable)).map((entry) => entry.name));
  const plain = (text: string): string => text.replace(/^default::/, "");
  return names.map(plain).includes(plain(name)) ? "" : suggest(plain(name), [...new Set(names.map(plain))]);
}
