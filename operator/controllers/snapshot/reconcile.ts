import { DEFAULT_SPARES, INSTANCES, REQUESTS, SNAPSHOTS, type Snapshot } from "../../../crds/index.ts";
import { timestampOf } from "../../../lib/kube/index.ts";
import { nextRun } from "../../backups/cron.ts";
import { deleteJobs } from "../../jobs/worker-job.ts";
import { allowsSnapshotsFrom, sealedOn, targetOf, type Sealed } from "../../provision/snapshots.ts";
import type { Reconciler } from "../../runtime/controller.ts";
import { Stalled, topics } from "../../runtime/index.ts";
import type { SnapshotScope } from "../../runtime/reconcile-scope.ts";
import { reachServer } from "../../server/reach.ts";
import type { Server } from "../../server/server.ts";
import { sparesAmong } from "../../server/spares.ts";
import { sourceNotReady, sourceOf } from "./source.ts";
import { inputsOf, startTaking } from "./take.ts";

export const snapshotReconciler: Reconciler<Snapshot> = {
  kind: SNAPSHOTS,
  serverOf: (snapshot, caches) => targetOf(snapshot, caches)?.name ?? "",
  reconcile: reconcileSnapshot,
  // The Instance drops the branches of a Snapshot that has gone.
  needsCleanup: () => false,
  cleanUp: () => Promise.resolve(),
};

async function reconcileSnapshot(scope: SnapshotScope): Promise<string> {
  const running = scope.task.running();
  if (running) throw running;
  await scope.status.attempt(() => deleteJobs(scope, "snapshot"));

  using target = await reachTarget(scope);
  const sealed = await sealedOn(target, scope.object);
  if (!scope.object.spec.mask && (sealed?.masked ?? scope.object.status?.masked)) throw maskRemoved();
  await report(scope, target, sealed);
  const isDue = await scope.status.attempt(() => Promise.resolve(followSchedule(scope, sealed)));
  const isAsked = (scope.request(REQUESTS.refresh) ?? sealed?.request) !== sealed?.request;
  if (!sealed || sealed.inputs !== inputsOf(scope.object) || isAsked || isDue) throw await startTaking(scope, target);
  return `The rows of ${sealed.takenAt} are kept ${sealed.masked ? "masked" : "unmasked"} on Instance ${target.key}.`;
}

/** An empty `mask:` in a manifest is no mask at all, and must not hand every row to the previews. */
function maskRemoved(): Stalled {
  const way = "Put it back. For an unmasked copy, delete the Snapshot and create it again.";
  return new Stalled("MaskIncomplete", `spec.mask has been removed, so the masked copy is not refreshed. ${way}`);
}

async function reachTarget(scope: SnapshotScope): Promise<Server> {
  const { object, namespace, reader } = scope;
  const { to } = object.spec;
  const name = to?.instance ?? sourceOf(scope)?.spec.instance ?? object.status?.instance?.split("/")[1];
  if (name === undefined) throw sourceNotReady(scope, undefined);
  const at = { namespace: to?.namespace ?? namespace, name };
  const instance = reader.get(INSTANCES, name, at.namespace);
  if (at.namespace !== namespace) {
    if (!instance || !allowsSnapshotsFrom(instance, namespace)) {
      const problem = `does not exist, or lacks ${namespace} in spec.allowSnapshotsFrom`;
      throw new Stalled("SnapshotNotAllowed", `Instance ${name} in namespace ${at.namespace} ${problem}.`);
    }
    if (!object.spec.mask) scope.status.warn(`Without spec.mask, namespace ${at.namespace} gets every row as it is.`);
  }
  return reachServer(scope, { metadata: { ...object.metadata, ...at }, spec: { instance: name } });
}

async function report(scope: SnapshotScope, target: Server, sealed: Sealed | undefined): Promise<void> {
  const { object, status, reader } = scope;
  reader.dependOn(topics.sparesOf(target.key));
  // After a change of `to`, the status goes on describing the one that still serves.
  if (!sealed && ![undefined, target.key].includes(object.status?.instance)) return;
  const names = (await target.branches()).map(({ name }) => name);
  const ready = sealed ? sparesAmong(names, sealed.branch).length : 0;
  const { takenAt, revision, masked } = sealed ?? {};
  status.set({
    instance: target.key,
    takenAt,
    revision,
    masked,
    readySpares: Math.min(ready, object.spec.spares ?? DEFAULT_SPARES),
  });
}

/** Says whether the schedule asks for a newer one. Runs that fell due during the last are skipped, or it might never rest. */
function followSchedule({ object, status }: SnapshotScope, sealed: Sealed | undefined): boolean {
  status.set({ nextRefresh: undefined });
  if (object.spec.schedule === undefined) return false;
  const created = new Date(object.metadata.creationTimestamp ?? 0);
  const next = nextRun(object.spec, sealed ? new Date(sealed.sealedAt) : created, created, "spec").getTime();
  status.set({ nextRefresh: timestampOf(next) });
  if (next > Date.now()) status.requeueAt(next);
  return next <= Date.now();
}
