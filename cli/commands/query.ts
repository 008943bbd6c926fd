import { buffer } from "node:stream/consumers";
import { edgeql, join, type EdgeQL } from "../../lib/gel/edgeql.ts";
import { isRejection } from "../../lib/gel/errors.ts";
import { setGlobal, withTextParameters, type Parameter } from "../../lib/gel/parameters.ts";
import type { Session, StatementOptions } from "../../lib/gel/session.ts";
import { openBranch } from "../cluster/login/database.ts";
import { targetBranch } from "../cluster/objects/target.ts";
import { Failure, usageFailure } from "../failure.ts";
import { readText, textOf } from "../files.ts";
import type { TargetOptions } from "../options.ts";
import { suggest } from "../suggest.ts";
import { adviceOnRights, offsetAt, placeAt, serverComplaint, type Place, type Source } from "../terminal/excerpt.ts";
import { print, tell } from "../terminal/messages.ts";
import { formatRows, type RowFormat } from "../terminal/rows.ts";

type Assignment = [name: string, value: string];

interface Options extends TargetOptions {
  file?: string;
  param?: Assignment[];
  paramFile?: Assignment[];
  global?: Assignment[];
  admin?: boolean;
  output?: RowFormat;
}

export async function run(options: Options, statement: string | undefined): Promise<void> {
  const source = await readSource(options.file, statement);
  if (source.text.trim() === "") throw usageFailure("The query is empty.");
  const { query, parameters, originalOffset } = withTextParameters(source.text);
  const args = argumentsFor(parameters, givenValues(options));

  using session = await openBranch(await targetBranch(options), options.admin ? "admin" : "own");
  const globals = options.global ? await globalStatements(session, options.global) : [];
  const script = join([...globals, query], " ");
  const locate = (line: number, column: number): Place | undefined => {
    const offset = offsetAt(script.text, line, column) - (script.text.length - query.text.length);
    return offset < 0 ? undefined : placeAt(source, originalOffset(offset));
  };
  const json = await session.queryJson(script, { args, timeoutMs: Infinity }).catch((error: unknown) => {
    if (!isRejection(error)) throw error;
    throw new Failure(serverComplaint(error, locate) + (options.admin ? "" : adviceOnRights(error)));
  });

  const text = formatRows(json, options.output ?? (process.stdout.isTTY ? "table" : "json"));
  if (text !== "") print(text);
  else if (process.stdout.isTTY) tell("No results.");
}

async function readSource(file: string | undefined, statement: string | undefined): Promise<Source> {
  if (statement !== undefined && file !== undefined) throw usageFailure("Give a statement or --file, not both.");
  if (statement !== undefined && statement !== "-") return { origin: "query", text: statement };
  if (file !== undefined && file !== "-") return { origin: file, text: readText(file) };
  if (process.stdin.isTTY)
    throw usageFailure("Give a statement, --file or standard input. To type statements: gelctl shell");
  return { origin: "stdin", text: textOf(await buffer(process.stdin), "standard input") };
}

export function givenValues({ param = [], paramFile = [] }: Options): Map<string, string> {
  const values = new Map(param);
  for (const [name, file] of paramFile) {
    if (param.some(([other]) => other === name))
      throw usageFailure(`Give $${name} by --param or --param-file, not both.`);
    // Editors end a file with a newline, which a uuid or an enum cannot have.
    values.set(name, readText(file).replace(/\n$/, ""));
  }
  return values;
}

function argumentsFor(parameters: Parameter[], given: Map<string, string>): StatementOptions["args"] {
  const names = parameters.map(({ name }) => name);
  const unknown = [...given.keys()].find((name) => !names.includes(name));
  if (unknown !== undefined) {
    const hint = suggest(unknown, names) || `Write it with its type, as in <str>$${unknown}, in single quotes.`;
    throw usageFailure(`The query has no parameter $${unknown}. ${hint}`);
  }
  const missing = parameters.find(({ name, optional }) => !optional && !given.has(name));
  if (missing) throw usageFailure(`The query needs --param ${missing.name}=VALUE, of type ${missing.type}.`);
  if (names.length === 0) return undefined;
  return names.every((name) => /^\d+$/.test(name))
    ? names.map((_, position) => given.get(String(position)) ?? null)
    : Object.fromEntries(names.map((name) => [name, given.get(name) ?? null]));
}

/** The official client's own way to set globals takes JavaScript values, which cannot hold every int64 or datetime. */
async function globalStatements(session: Session, given: Assignment[]): Promise<EdgeQL[]> {
  const settable = await session.query<{ name: string; type: string }>(
    edgeql`select schema::Global { name, type := .target.name } filter not exists .expr`,
  );
  return given.map(([name, text]) => {
    const found = settable.find((candidate) => [name, `default::${name}`].includes(candidate.name));
    if (found) return setGlobal(found.name, found.type, text);
    const known = settable.map((candidate) => candidate.name.replace(/^default::/, ""));
    throw new Failure(`The schema has no global ${name} that can be set. ${suggest(name, known)}`.trim());
  });
}
