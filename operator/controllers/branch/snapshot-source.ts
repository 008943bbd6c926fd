import { SNAPSHOTS, type Branch, type Origin } from "../../../crds/index.ts";
import { keyOf, lastHealth } from "../../../lib/kube/index.ts";
import { copyIfItFits } from "../../provision/copy.ts";
import type { Source } from "../../provision/pipeline.ts";
import { allowsSnapshotsFrom, sealedOn, targetOf } from "../../provision/snapshots.ts";
import { Stalled, Superseded, waitingFor, type Scope } from "../../runtime/index.ts";
import type { Server } from "../../server/server.ts";
import { takeSpare } from "../../server/spares.ts";

/** The Snapshot does not have to be Ready: while a refresh fails, the last good one serves. */
export async function snapshotSource(
  scope: Scope<Branch>,
  server: Server,
  origin: Origin,
): Promise<Source & { words: string }> {
  const { snapshot: name = "", namespace = scope.namespace } = origin;
  const isOwn = namespace === scope.namespace;
  const label = `Snapshot ${isOwn ? name : `${namespace}/${name}`}`;
  const { instance } = server.access;
  if (!allowsSnapshotsFrom(instance, namespace)) {
    const way = `Add ${namespace} to spec.allowSnapshotsFrom of Instance ${instance.metadata.name}.`;
    throw new Stalled("SnapshotNotAllowed", `${label} cannot be kept on this Branch's Instance. ${way}`);
  }
  const snapshot = scope.reader.get(SNAPSHOTS, name, namespace);
  const sealed = snapshot && (await sealedOn(server, snapshot));
  if (!sealed) {
    const target = snapshot && targetOf(snapshot, scope.context.caches);
    const isElsewhere = target !== undefined && keyOf(target) !== server.key;
    if (isElsewhere && isOwn) {
      const way = "Put this Branch on that Instance, or change the Snapshot's spec.to.";
      throw new Stalled("InvalidSpec", `${label} is kept on Instance ${keyOf(target)}. ${way}`);
    }
    // Another namespace has told this one only of the Snapshots that it keeps here.
    const isKnown = snapshot && (isOwn || (target !== undefined && !isElsewhere));
    const missing = isOwn ? "does not exist" : "does not exist, or is not kept on this Instance";
    const problem = isKnown ? `has not been taken yet (${lastHealth(snapshot)?.reason ?? "new"})` : missing;
    throw waitingFor(isKnown ? snapshot : undefined, "SourceNotReady", `${label}, the source, ${problem}.`);
  }
  return {
    words: `from ${label}, of ${sealed.takenAt}`,
    fill: async ({ branch }, to) => {
      const isSpare = await takeSpare(branch.server, sealed.branch, to);
      if (!isSpare) await copyIfItFits(branch.server, { from: sealed.branch, to, data: true, bytes: sealed.bytes });
      // A copy can queue for long, and a mask that was added meanwhile withdraws the unmasked rows.
      const now = scope.context.caches.of(SNAPSHOTS).get({ namespace, name });
      if (!sealed.masked && (!now || now.spec.mask)) throw new Superseded();
      // A spare had its secrets replaced when it was made.
      return { keepsSecrets: isSpare };
    },
  };
}
