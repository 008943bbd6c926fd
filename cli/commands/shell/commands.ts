import type { Listable } from "../../../lib/gel/catalog.ts";
import { describeSchema } from "../../../lib/gel/describe.ts";
import type { Session } from "../../../lib/gel/session.ts";
import { Failure } from "../../failure.ts";
import { COUNT } from "../../options.ts";
import { escapeControls, print } from "../../terminal/messages.ts";
import { table } from "../../terminal/table.ts";
import { describeNamed } from "../schema/describe.ts";
import { entryTable, findEntries } from "../schema/list.ts";

/** What the backslash commands may do with the shell. */
export interface Controls {
  /** Only a superuser may `describe`, so that asks for `admin`, as `gelctl describe` does. */
  read: <T>(role: "admin" | "same", work: (session: Session) => Promise<T>) => Promise<T>;
  branchTable: () => Promise<string>;
  setLimit: (rows: number) => void;
  quit: () => void;
}

interface Command {
  usage: string;
  help: string;
  run: (controls: Controls, argument: string) => Promise<void> | void;
}

const COMMANDS: Command[] = [
  {
    usage: "\\d [NAME]",
    help: "describe a type, function or other object; without a name, list the types",
    run: (controls, name) => (name ? describe(controls, name, "sdl") : list(controls, "types", "")),
  },
  {
    usage: "\\d+ NAME",
    help: "describe it with all that is inherited or implied",
    run: (controls, name) => describe(controls, name, "text verbose"),
  },
  {
    usage: "\\ds",
    help: "describe the whole schema",
    run: async ({ read }) => printText(await read("admin", (session) => describeSchema(session, "sdl"))),
  },
  { usage: "\\l", help: "list the Instance's Branches", run: async ({ branchTable }) => print(await branchTable()) },
  listing("\\lt", "types"),
  listing("\\ls", "scalars"),
  listing("\\lm", "modules"),
  listing("\\lf", "functions"),
  listing("\\la", "aliases"),
  listing("\\lg", "globals"),
  listing("\\li", "indexes"),
  { usage: "\\set limit ROWS", help: "show this many rows of a result", run: setLimit },
  { usage: "\\?", help: "show this help", run: help },
  { usage: "\\q", help: "leave, as Ctrl-D does", run: ({ quit }) => quit() },
];

const SYNONYMS: Record<string, string> = { "\\h": "\\?", "\\help": "\\?", "\\quit": "\\q", "\\exit": "\\q" };

export const COMMAND_NAMES = COMMANDS.map(({ usage }) => usage.replace(/ .*/, ""));

export function isCommand(text: string): boolean {
  return text.trimStart().startsWith("\\");
}

export async function runCommand(text: string, controls: Controls): Promise<void> {
  const [name = "", ...words] = text.replace(/;\s*$/, "").trim().split(/\s+/);
  const command = COMMANDS[COMMAND_NAMES.indexOf(SYNONYMS[name] ?? name)];
  if (!command) throw new Failure(`There is no command ${name}. \\? lists them.`);
  const argument = words.join(" ");
  const fits = argument ? command.usage.includes(" ") : !/ [^[]/.test(command.usage);
  if (!fits) throw new Failure(`Write it as ${command.usage}`);
  await command.run(controls, argument);
}

function listing(name: string, kind: Listable): Command {
  return {
    usage: `${name} [PATTERN]`,
    help: `list the ${kind}`,
    run: (controls, pattern) => list(controls, kind, pattern),
  };
}

async function list({ read }: Controls, kind: Listable, pattern: string): Promise<void> {
  const entries = await read("same", (session) => findEntries(session, kind, pattern || "*"));
  if (entries.length > 0) print(entryTable(entries));
}

async function describe({ read }: Controls, name: string, language: "sdl" | "text verbose"): Promise<void> {
  printText(await read("admin", (session) => describeNamed(session, "object", name.replaceAll("`", ""), language)));
}

function printText(text: string): void {
  print(escapeControls(text, { keepLayout: true }));
}

function setLimit(controls: Controls, argument: string): void {
  const rows = argument.startsWith("limit ") ? COUNT.parse(argument.slice("limit ".length)) : undefined;
  if (!rows) throw new Failure("Write it as \\set limit ROWS, with 1 or more. gelctl query prints a whole result.");
  controls.setLimit(rows);
}

function help(): void {
  const rows = COMMANDS.map((command) => [command.usage, command.help]);
  print(table(["COMMAND", "WHAT IT DOES"], rows));
  print("\nA statement ends with a semicolon. Tab completes a name. Ctrl-C cancels a statement, or clears the input.");
}
