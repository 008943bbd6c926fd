import { randomBytes } from "node:crypto";
import { compactTime, GROUP, shortHash, type Destination } from "../../../crds/index.ts";
import { conditionOf, type Cluster } from "./kinds.ts";

/** On a Cluster: the folder of its archive. Two Clusters must never write to the same one. */
export const ARCHIVE_ID = `${GROUP}/archive-id`;

/** On a Cluster: the bucket that its archive began in, and the one that it goes to now. */
const BUCKETS = `${GROUP}/archive-buckets`;
const OFF = "off";

export function archiveIdOf(live: Cluster | undefined): string {
  return live?.metadata.annotations?.[ARCHIVE_ID] ?? `${compactTime(new Date())}-${randomBytes(3).toString("hex")}`;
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
  const [first = wanted, last = wanted] = live?.metadata.annotations?.[BUCKETS]?.split(",") ?? [];
  const isFailing = conditionOf(live, "ContinuousArchiving", "False") !== undefined;
  const hasGap = wanted !== last && (last === OFF || (last !== first && !isFailing));
  const id = archiveIdOf(hasGap ? undefined : live);
  return { id, annotations: { [ARCHIVE_ID]: id, [BUCKETS]: [hasGap ? wanted : first, wanted].join() } };
}
