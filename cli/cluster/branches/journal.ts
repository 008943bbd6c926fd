import { journalKeyOf, journalPrefixOf, type JournalEntry } from "../../../crds/helpers/journal.ts";
import { gelBranchName } from "../../../crds/helpers/names.ts";
import { INSTANCES } from "../../../crds/constants/kinds.ts";
import { edgeql, literal } from "../../../lib/gel/edgeql.ts";
import type { Session } from "../../../lib/gel/session.ts";
import { openAsAdmin } from "../login/database.ts";
import type { BranchTarget } from "../objects/target.ts";

/** Oldest first. */
export async function readJournal(target: BranchTarget): Promise<JournalEntry[]> {
  using session = await openManagement(target);
  const prefix = journalPrefixOf(gelBranchName(target.branch));
  const rows = await session.query<{ value: string }>(
    edgeql`select Entry { key, value } filter find(.key, ${literal(prefix)}) = 0`,
  );
  return rows.map(({ value }) => JSON.parse(value) as JournalEntry).sort((a, b) => (a.time < b.time ? -1 : 1));
}

/** For what gelctl does to a branch without the operator. */
export async function addToJournal(target: BranchTarget, entry: JournalEntry): Promise<void> {
  using session = await openManagement(target);
  const key = journalKeyOf(gelBranchName(target.branch), entry, entry);
  await session.query(edgeql`insert Entry { key := ${literal(key)}, value := ${literal(JSON.stringify(entry))} }`);
}

export async function openManagement({ cluster, branch }: BranchTarget): Promise<Session> {
  return openAsAdmin({ cluster, instance: await cluster.get(INSTANCES, branch.spec.instance) });
}
