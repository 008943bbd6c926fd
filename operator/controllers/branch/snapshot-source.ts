import { SNAPSHOTS, type Branch, type Origin } from "../../../crds/index.ts";
import { keyOf, lastHealth } from "../../../lib/kube/index.ts";
import { copyIfItFits } from "../../provision/copy.ts";
import type { ManagedBranch } from "../../provision/managed-branch.ts";
import type { Source } from "../../provision/pipeline.ts";
import { holdsOn, letOutBy } from "../../provision/snapshot-contents.ts";
import { allowsSnapshotsFrom, copyOn, targetOf } from "../../provision/snapshots.ts";
import { Stalled, Superseded, topics, waitingFor, type Scope } from "../../runtime/index.ts";
import type { BranchScope } from "../../runtime/reconcile-scope.ts";
import type { Server } from "../../server/server.ts";
import { takeSpare } from "../../server/spares.ts";

const MOST_LISTED = 10;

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
  const { sealed, holds } = (snapshot && (await copyOn(server, snapshot))) ?? {};
  if (!sealed || holds) {
    const target = snapshot && targetOf(snapshot, scope.context.caches);
    const isElsewhere = target !== undefined && keyOf(target) !== server.key;
    if (isElsewhere && isOwn) {
      const way = "Put this Branch on that Instance, or change the Snapshot's spec.to.";
      throw new Stalled("InvalidSpec", `${label} is kept on Instance ${keyOf(target)}. ${way}`);
    }
    // Another namespace has told this one only of the Snapshots that it keeps here.
    const isKnown = snapshot && (isOwn || (target !== undefined && !isElsewhere));
    const missing = isOwn ? "does not exist" : "does not exist, or is not kept on this Instance";
    const problem = isKnown ? `has no copy that may be used (${lastHealth(snapshot)?.reason ?? "new"})` : missing;
    throw waitingFor(isKnown ? snapshot : undefined, "SourceNotReady", `${label}, the source, ${problem}.`);
  }
  return {
    words: `from ${label}, of ${sealed.takenAt}`,
    fill: async ({ branch }, to) => {
      const spare = await takeSpare(branch.server, sealed.branch);
      if (spare === undefined)
        await copyIfItFits(branch.server, { from: sealed.branch, to, data: true, bytes: sealed.bytes });
      // A copy can queue for long, and the mask may have been tightened meanwhile.
      const now = scope.context.caches.of(SNAPSHOTS).get({ namespace, name });
      if (!now || letOutBy(sealed, now).length > 0 || holdsOn(sealed, now)) throw new Superseded();
      const { masked, inputs, exposure } = sealed;
      const id = (await branch.server.findBranch(spare ?? to))?.id;
      const ids = [branch.record.id, ...(branch.record.replaced ?? []).map((replaced) => replaced.id)];
      const present = branch.record.snapshotCopies?.filter((copy) => ids.includes(copy.id)) ?? [];
      await branch.update({ snapshotCopies: [...present, { id, namespace, name, masked, inputs, exposure }] });
      // A spare had its secrets replaced when it was made.
      return { builtAs: spare, keepsSecrets: spare !== undefined };
    },
  };
}

/** The branch keeps its rows, since someone may be working on them. */
export async function warnIfCopyWithdrawn(scope: BranchScope, branch: ManagedBranch): Promise<void> {
  await assumeCopy(scope, branch);
  const { record } = branch;
  const copy = record.snapshotCopies?.find(({ id }) => id === record.id);
  if (!copy) return;
  scope.reader.dependOn(topics.specOfSnapshot(copy));
  const snapshot = scope.context.caches.of(SNAPSHOTS).get(copy);
  const names = snapshot ? letOutBy(copy, snapshot) : [];
  if (names.length === 0) return;
  const listed = names.slice(0, MOST_LISTED).join(", ") + (names.length > MOST_LISTED ? " and others" : "");
  const problem = `The branch is from a withdrawn copy of Snapshot ${keyOf(copy)}, which let out more of ${listed} than the mask now does.`;
  scope.status.warn(`${problem} Run gelctl branch reset ${scope.name}, or delete it.`);
}

/** Version 0.1 did not record a branch's copy. The one that is kept now stands in, and with none, an unmasked one. */
async function assumeCopy({ object, namespace: own, context }: BranchScope, branch: ManagedBranch): Promise<void> {
  const { id, createdBy, snapshotCopies, resetAt } = branch.record;
  if (snapshotCopies || id === undefined || createdBy !== object.metadata.uid) return;
  const { from, reset } = object.spec;
  const { snapshot: name, namespace = own } = (resetAt === undefined ? from : (reset?.from ?? from)) ?? {};
  if (name === undefined || !allowsSnapshotsFrom(branch.server.access.instance, namespace)) return;
  const snapshot = context.caches.of(SNAPSHOTS).get({ namespace, name });
  if (!snapshot) return;
  const { masked = false, inputs = "", exposure } = (await copyOn(branch.server, snapshot))?.sealed ?? {};
  await branch.update({ snapshotCopies: [{ id, namespace, name, masked, inputs, exposure }] });
}
