import type pg from "pg";
import type { InstanceStatus } from "../../../crds/index.ts";
import { timestampOf } from "../../../lib/kube/index.ts";
import type { Commit, UnarchivedCommits } from "../backend.ts";

export interface Wal extends Commit {
  /** The last file that Postgres has archived, which need not be a segment. */
  archived: string | null;
}

const WAL = `select (pg_last_committed_xact()).timestamp as committed, pg_walfile_name(pg_current_wal_lsn() - 1) as segment,
  last_archived_wal as archived from pg_stat_archiver`;

export async function readWal(client: Pick<pg.Client, "query">): Promise<Wal> {
  const [wal] = (await client.query<Wal>(WAL)).rows;
  if (!wal) throw new Error("Postgres has no statistics of its archiver");
  return wal;
}

/**
 * `pruned` is the plugin's time for the oldest base backup, which is rounded down. Before the switch of a major upgrade,
 * the tenant that serves now had only a trial copy of the data.
 */
export function startOfWindow(from: string, upgrade: InstanceStatus["upgrade"], pruned = ""): string {
  const bounds = [Date.parse(from), Date.parse(pruned) + 1000, switchOf(upgrade) + 1000];
  return timestampOf(Math.max(...bounds.filter((time) => !Number.isNaN(time))));
}

/** When the Instance was switched to its major version. `NaN` if it never was. */
export function switchOf(upgrade: InstanceStatus["upgrade"]): number {
  const id = upgrade?.phase === "Switched" ? upgrade.id : "";
  return Date.parse(id?.replace(/^(....)(..)(..)-(..)(..)(..)$/, "$1-$2-$3T$4:$5:$6Z") ?? "");
}

/**
 * Postgres recovers to a time only if the archive has a later commit, so the window ends just before the last one.
 * `undefined` while none is known to be there.
 */
export async function endOfWindow(
  client: Pick<pg.Client, "query">,
  wal: Wal,
  { uid, unarchived }: { uid: string; unarchived: UnarchivedCommits },
  from: string,
): Promise<string | undefined> {
  // An idle database has no commit after its base backup, and so would never have a window.
  if (Number(wal.committed) <= Date.parse(from) + 1000) {
    await commitAndSwitch(client);
    return undefined;
  }
  const commits = unarchived.get(uid) ?? [];
  const last = commits.at(-1);
  if (Number(last?.committed) !== Number(wal.committed)) {
    if (last?.segment === wal.segment) commits.pop();
    commits.push(wal);
  }
  // The other files in an archive say nothing of its segments.
  const archived = /^[\dA-F]{24}$/.test(wal.archived ?? "") ? (wal.archived ?? "") : "";
  const newest = commits.findLastIndex(({ segment }) => segment <= archived);
  unarchived.set(uid, commits.slice(Math.max(newest, 0)).slice(-1000));
  const committed = commits[newest]?.committed;
  return committed ? timestampOf(committed.getTime() - 1) : undefined;
}

/** Makes a commit that changes nothing, and has it archived at once. */
export async function commitAndSwitch(client: Pick<pg.Client, "query">): Promise<void> {
  await client.query("select pg_current_xact_id()");
  await client.query("select pg_switch_wal()");
}
