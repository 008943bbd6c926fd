import { expect, test } from "vitest";
import { archiveMarks } from "./archive-id.ts";

/** How many archives a Cluster begins as it is given these buckets, one after another. */
function archivesOver(buckets) {
  const ids = new Set();
  let cluster;
  for (const bucket of buckets) {
    const { id, annotations } = archiveMarks(cluster, bucket && { bucket });
    const failsAfterMs = { misspelt: 60_000, "full after a week": 604_800_000 }[bucket];
    const lastTransitionTime = new Date(Date.now() + (failsAfterMs ?? 0)).toISOString();
    const conditions = [{ type: "ContinuousArchiving", status: failsAfterMs ? "False" : "True", lastTransitionTime }];
    cluster = { metadata: { annotations }, status: { conditions } };
    ids.add(id);
  }
  return ids.size;
}

test.for([
  [["a", "a", "a"], 1],
  [["a", "misspelt", "a"], 1],
  [["a", "full after a week", "a"], 2],
  [["a", undefined, undefined, "a", "a"], 2],
  [["a", "b", "b", "a", "a"], 2],
])("the buckets %j make %i archives", ([buckets, count]) => expect(archivesOver(buckets)).toBe(count));
