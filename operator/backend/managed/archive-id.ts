import { randomBytes } from "node:crypto";
import { compactTime, GROUP, shortHash, type Destination } from "../../../crds/index.ts";
import { timestampOf } from "../../../lib/kube/index.ts";
import { conditionOf, type Cluster } from "./kinds.ts";

/** On a Cluster: the folder of its archive. Two Clusters must never write to the same one. */
export const ARCHIVE_ID = `${GROUP}/archive-id`;

/** On a Cluster: the bucket that its archive began in, the one that it goes to now, and since when. */
const BUCKETS = `${GROUP}/archive-buckets`;
const OFF = "off";
/** A bucket that fails within this time is taken never to have worked. */
const AT_ONCE_MS = 300_000;

export function archiveIdOf(live: Cluster | undefined): string {
  return live?.metadata.annotations?.[ARCHIVE_ID] ?? `${compactTime(new Date())}-${randomBytes(3).toString("hex")}`;
}

/** Differs for another archive, and for the same one in another bucket. */
export function archiveKeyOf(live: Cluster | undefined): string {
  return `${archiveIdOf(live)}/${live?.metadata.annotations?.[BUCKETS]?.split(",")[1] ?? ""}`;
}

/**
 * WAL that was discarded or went elsewhere is a gap that no recovery crosses, so a new archive begins after it. A
 * misspelt bucket leaves no gap, since Postgres keeps what it cannot archive.
 */
export function archiveMarks(
  live: Cluster | undefined,
  s3: Destination["s3"],
): { id: string; annotations: Record<string, string> } {
  const wanted = s3 ? shortHash([s3.endpoint, s3.bucket, s3.prefix]) : OFF;
  const now = timestampOf(new Date());
  const [first = wanted, last = wanted, since = now] = live?.metadata.annotations?.[BUCKETS]?.split(",") ?? [];
  const failingSince = conditionOf(live, "ContinuousArchiving", "False")?.lastTransitionTime;
  const neverWorked = Date.parse(failingSince ?? "") - Date.parse(since) < AT_ONCE_MS;
  const hasGap = wanted !== last && (last === OFF || (last !== first && !neverWorked));
  const buckets = [hasGap ? wanted : first, wanted, wanted === last ? since : now].join();
  const id = archiveIdOf(hasGap ? undefined : live);
  return { id, annotations: { [ARCHIVE_ID]: id, [BUCKETS]: buckets } };
}
