import type { JournalEntry, Requester } from "../../../crds/helpers/journal.ts";
import { shortId } from "../../../lib/gel/migrations/migration.ts";
import { readJournal } from "../../cluster/branches/journal.ts";
import { targetBranch } from "../../cluster/objects/target.ts";
import type { OutputOptions, TargetOptions } from "../../options.ts";
import { tell } from "../../terminal/messages.ts";
import { show } from "../../terminal/output.ts";
import { oneLine, table } from "../../terminal/table.ts";

const HEADINGS = ["TIME", "WHAT", "REVISION", "SECONDS", "BACKUP", "ASKED BY (UNVERIFIED)", "DETAILS"];

export async function run(options: TargetOptions & OutputOptions, name: string | undefined): Promise<void> {
  const target = await targetBranch(options, name);
  const entries = await readJournal(target);
  if (entries.length === 0) tell(`Nothing is recorded of Branch ${target.branch.metadata.name} yet.`);
  show(options, entries, () => (entries.length === 0 ? "" : describeJournal(entries)));
}

export function describeJournal(entries: JournalEntry[]): string {
  const rows = entries.map((entry) => [
    entry.time.replace(/\.\d+Z$/, "Z"),
    entry.kind,
    entry.revision ? shortId(entry.revision) : undefined,
    entry.seconds,
    entry.backup,
    oneLine(describeRequester(entry.unverified)),
    oneLine(detailsOf(entry)),
  ]);
  return table(HEADINGS, rows);
}

function describeRequester({ user, client, commit }: Requester = {}): string | undefined {
  const shortCommit = commit?.replace(/([\da-f]{10})[\da-f]{30,}/, "$1");
  const parts = [user, client && `with ${client}`, shortCommit && `at ${shortCommit}`];
  return (
    parts
      .filter(Boolean)
      .join(" ")
      .replace(/^with /, "") || undefined
  );
}

function detailsOf({ kind, source, error, seconds }: JournalEntry): string | undefined {
  if (error !== undefined) return `Failed: ${error}`;
  if (kind === "drift") return "found on the branch; no source has had it";
  return kind === "migration" && seconds === undefined ? `${source ?? ""}; no end is recorded` : source;
}
