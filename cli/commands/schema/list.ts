import { RESERVED_PREFIX } from "../../../crds/constants/names.ts";
import { listEntries, type Entry, type Listable } from "../../../lib/gel/catalog.ts";
import { openBranch } from "../../cluster/login/database.ts";
import { targetBranch } from "../../cluster/objects/target.ts";
import { namePattern } from "../../name-pattern.ts";
import type { OutputOptions, TargetOptions } from "../../options.ts";
import { tell } from "../../terminal/messages.ts";
import { show } from "../../terminal/output.ts";
import { table } from "../../terminal/table.ts";

interface Options extends TargetOptions, OutputOptions {
  system?: boolean;
}

export async function run(options: Options, kind: Listable, pattern = "*"): Promise<void> {
  using session = await openBranch(await targetBranch(options), "admin");
  const wanted = namePattern(pattern);
  const entries = (await listEntries(session, kind, options)).filter(
    ({ name }) => wanted.test(name) && !(kind === "roles" && name.startsWith(RESERVED_PREFIX)),
  );
  const [first] = entries;
  if (!first) tell(`No ${kind}${pattern === "*" ? "" : ` match ${pattern}`}.`);
  const headings = Object.keys(first ?? {}).map((key) => key.replace(/[A-Z]/g, " $&").toUpperCase());
  show(options, entries, () =>
    first
      ? table(
          headings,
          entries.map((entry) => Object.values(entry).map(cellOf)),
        )
      : "",
  );
}

function cellOf(value: Entry[string]): string | undefined {
  if (typeof value === "boolean") return value ? "yes" : "no";
  return (Array.isArray(value) ? value.join(", ") : value?.replace(/\s+/g, " ")) || undefined;
}
