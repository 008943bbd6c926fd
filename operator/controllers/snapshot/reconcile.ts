import { DEFAULT_SPARES, INSTANCES, REQUESTS, SNAPSHOTS, type Snapshot } from "../../../crds/index.ts";
import { Coverage } from "../../../lib/gel/mask/coverage.ts";
import { summaryOf } from "../../../lib/gel/mask/exposure.ts";
import { parseKey, timestampOf } from "../../../lib/kube/index.ts";
import { nextRun } from "../../runtime/cron.ts";
import { deleteJobs } from "../../jobs/worker-job.ts";
import { inputsOf, isDecided } from "../../provision/snapshot-contents.ts";
import { allowsSnapshotsFrom, copyOn, rememberCopy, targetOf, type FinishedCopy } from "../../provision/snapshots.ts";
import type { Reconciler } from "../../runtime/controller.ts";
import { Stalled, topics } from "../../runtime/index.ts";
import type { SnapshotScope } from "../../runtime/reconcile-scope.ts";
import { reachServer } from "../../server/reach.ts";
import type { Server } from "../../server/server.ts";
import { sparesAmong } from "../../server/spares.ts";
import { maskIncomplete, maskMissing } from "./masking.ts";
import { sourceNotReady, sourceOf } from "./source.ts";
import { startTaking } from "./take.ts";

export const snapshotReconciler: Reconciler<Snapshot> = {
  kind: SNAPSHOTS,
  serverOf: (snapshot, caches) => targetOf(snapshot, caches)?.name ?? "",
  reconcile: reconcileSnapshot,
  // The Instance drops the branches of a Snapshot that has gone.
  needsCleanup: () => false,
  cleanUp: () => Promise.resolve(),
};

async function reconcileSnapshot(scope: SnapshotScope): Promise<string> {
  const { object, status, task } = scope;
  // A refresh must not go on sending rows under a mask that has been replaced.
  task.cancelIfChanged();
  const running = task.running();
  if (running) throw running;
  await status.attempt(() => deleteJobs(scope, "snapshot"));

  using target = await reachTarget(scope);
  const { sealed, holds } = (await copyOn(target, object)) ?? {};
  if (sealed) await rememberCopy(target, object, sealed);
  await reportWhatServes(scope, target, holds ? undefined : sealed);
  if (!isDecided(object)) throw maskMissing();
  if (holds && sealed?.inputs === inputsOf(object)) throw maskIncomplete(holds.undecided);
  const isDue = await status.attempt(() => Promise.resolve(followSchedule(scope, sealed)));
  const isAsked = (scope.request(REQUESTS.refresh) ?? sealed?.request) !== sealed?.request;
  if (!sealed || sealed.inputs !== inputsOf(object) || isAsked || isDue)
    throw await startTaking(scope, target, sealed?.exposure);
  if (sealed.exposure && object.spec.mask) status.warn(...new Coverage(sealed.exposure, object.spec.mask).warnings);
  return `The rows of ${sealed.takenAt} are kept ${sealed.masked ? "masked" : "unmasked"} on Instance ${target.key}.`;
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
    if (object.spec.unmasked)
      scope.status.warn(`With spec.unmasked, namespace ${at.namespace} gets every row as it is.`);
  }
  return reachServer(scope, name, at.namespace);
}

/** After a change of `to`, the status goes on describing the earlier place, for as long as its copy serves. */
async function reportWhatServes(scope: SnapshotScope, target: Server, sealed: FinishedCopy | undefined): Promise<void> {
  const { instance = target.key } = scope.object.status ?? {};
  if (sealed || instance === target.key) return report(scope, target, sealed);
  const { name, namespace } = parseKey(instance);
  using earlier = await reachServer(scope, name, namespace).catch(() => undefined);
  if (!earlier) return;
  const copy = await copyOn(earlier, scope.object);
  await report(scope, copy ? earlier : target, copy?.holds ? undefined : copy?.sealed);
}

async function report(scope: SnapshotScope, server: Server, sealed: FinishedCopy | undefined): Promise<void> {
  const { object, status, reader } = scope;
  reader.dependOn(topics.sparesOf(server.key));
  const names = (await server.branches()).map(({ name }) => name);
  const ready = sealed ? sparesAmong(names, sealed.branch).length : 0;
  const { takenAt, revision, masked, exposure } = sealed ?? {};
  const { kept, fromExpressions } = exposure ? summaryOf(exposure) : {};
  status.set({
    instance: server.key,
    takenAt,
    revision,
    masked,
    kept,
    fromExpressions,
    readySpares: Math.min(ready, object.spec.spares ?? DEFAULT_SPARES),
  });
}

/** Says whether the schedule asks for a newer one. Runs that fell due during the last are skipped, or it might never rest. */
function followSchedule({ object, status }: SnapshotScope, sealed: FinishedCopy | undefined): boolean {
  status.set({ nextRefresh: undefined });
  if (object.spec.schedule === undefined) return false;
  const created = new Date(object.metadata.creationTimestamp ?? 0);
  const next = nextRun(object.spec, sealed ? new Date(sealed.sealedAt) : created, created, "spec").getTime();
  status.set({ nextRefresh: timestampOf(next) });
  if (next > Date.now()) status.requeueAt(next);
  return next <= Date.now();
}
