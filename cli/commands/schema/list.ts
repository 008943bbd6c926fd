import { RESERVED_PREFIX } from "../../../crds/constants/names.ts";
import { listEntries, type Entry, type Listable } from "../../../lib/gel/catalog.ts";
import type { Session } from "../../../lib/gel/session.ts";
import { openBranch } from "../../cluster/login/database.ts";
import { targetBranch } from "../../cluster/objects/target.ts";
import { namePattern } from "../../name-pattern.ts";
import type { OutputOptions, TargetOptions } from "../../options.ts";
import { escapeControls, tell } from "../../terminal/messages.ts";
import { show } from "../../terminal/output.ts";
import { table } from "../../terminal/table.ts";

interface Options extends TargetOptions, OutputOptions {
  system?: boolean;
}

export async function run(options: Options, kind: Listable, pattern = "*"): Promise<void> {
  using session = await openBranch(await targetBranch(options), "admin");
  const entries = await findEntries(session, kind, pattern, options);
  show(options, entries, () => entryTable(entries));
}

/** Says so if there are none. */
export async function findEntries(
  session: Session,
  kind: Listable,
  pattern: string,
  options: Options = {},
): Promise<Entry[]> {
  const wanted = namePattern(pattern);
  const entries = (await listEntries(session, kind, options)).filter(
    ({ name }) => wanted.test(name) && !(kind === "roles" && name.startsWith(RESERVED_PREFIX)),
  );
  if (entries.length === 0) tell(`No ${kind}${pattern === "*" ? "" : ` match ${pattern}`}.`);
  return entries;
}

export function entryTable(entries: Entry[]): string {
  const [first] = entries;
  if (!first) return "";
  const headings = Object.keys(first).map((key) => key.replace(/[A-Z]/g, " $&").toUpperCase());
  const rows = entries.map((entry) => Object.values(entry).map(cellOf));
  return table(headings, rows);
}

function cellOf(value: Entry[string]): string | undefined {
  if (typeof value === "boolean") return value ? "yes" : "no";
  const text = Array.isArray(value) ? value.join(", ") : value?.replace(/\s+/g, " ");
  return text ? escapeControls(text) : undefined;
}
