import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { LABELS, RESERVED_PREFIX } from "../../crds/index.ts";
import { measureDisk } from "../../lib/gel/branches.ts";
import { ownerReference, STATEFUL_SETS, timestampOf } from "../../lib/kube/index.ts";
import type { Backend, Recovery } from "../backend/backend.ts";
import { statefulSetOf } from "../jobs/pods.ts";
import { JobFailed } from "../jobs/supervise.ts";
import { workOf } from "../jobs/worker-job.ts";
import { podTemplate } from "../manifests/pod-template.ts";
import { temporaryServer } from "../manifests/temporary-server.ts";
import { Interrupted, Stalled, type Scope } from "../runtime/index.ts";
import { connectionTo } from "../server/access.ts";
import { Server, type Access } from "../server/server.ts";
import { configRecord } from "../server/settings.ts";
import { reachTemporary, startTemporary } from "../server/temporary.ts";
import { digestOfSlot } from "../worker/contract.ts";
import { fillByJob } from "./fill-job.ts";
import type { BranchTask } from "./managed-branch.ts";
import type { Dumped, Source } from "./pipeline.ts";

/** A temporary server that exits is restarted by the kubelet for this long, on the same recovered Postgres. */
const START_MS = 300_000;

interface Moment {
  /** Its name in Gel. */
  branch: string;
  time: Date;
  keepsSecrets: boolean;
}

/** A branch as it was. The whole Postgres is recovered aside, a temporary server opens it, and a Job copies the branch. */
export function pointInTime(scope: Scope, server: Server, moment: Moment): Source {
  const { instance, backend } = server.access;
  const name = `recovery-${randomBytes(5).toString("hex")}`;
  const recovery = backend?.archive?.recoveryTo(moment.time, name);
  if (!backend || !recovery) {
    const way = "That needs spec.postgres.managed and a bucket. Restore a backup instead.";
    throw new Stalled("RecoveryFailed", `Instance ${instance.metadata.name} has no WAL archive. ${way}`);
  }
  return {
    fill: async (task, scratch) => {
      try {
        using earlier = new Server(await start(scope, task, { name, backend, recovery }), scope.context, task);
        return { keepsSecrets: moment.keepsSecrets, dumped: await copyFrom(scope, task, earlier, moment, scratch) };
      } finally {
        // If this fails too, the next reconcile does it.
        await deleteRecoveries(scope).catch(() => undefined);
      }
    },
  };
}

/** The temporary server's StatefulSet owns all else that a recovery makes. */
export async function deleteRecoveries(scope: Scope): Promise<void> {
  for (const { metadata } of scope.reader.list(STATEFUL_SETS)) {
    if (metadata.labels?.[LABELS.work] === workOf(scope, "recover"))
      await scope.applier.delete(STATEFUL_SETS, metadata);
  }
}

async function start(
  scope: Scope,
  task: BranchTask,
  { name, backend, recovery }: { name: string; backend: Backend; recovery: Recovery },
): Promise<Access> {
  const { applier, namespace } = scope;
  const { instance, host, major } = task.branch.server.access;
  const upgrade = await backend.upgrades.read();
  const image = statefulSetOf(scope, host.metadata.name)?.spec?.template.spec?.containers[0]?.image ?? "";
  const release = { image, major, storage: upgrade?.phase === "Switched" ? upgrade.to.storage : undefined };
  const at = {
    name,
    namespace,
    labels: { [LABELS.work]: workOf(scope, "recover") },
    ownerReferences: [applier.ownerReference],
  };
  const wanted = temporaryServer(host, at, podTemplate(recovery.serverPod(release), {}));

  const set = await applier.ensure(STATEFUL_SETS, { ...wanted, spec: wanted.spec && { ...wanted.spec, replicas: 0 } });
  const owner = ownerReference(STATEFUL_SETS, set);
  await recovery.run(scope, owner, task);

  await startTemporary(scope, host, wanted, { name, namespace, ownerReferences: [owner] });
  task.report(`Starting Gel on the recovered data, as pod ${name}-0.`);
  const deadline = Date.now() + START_MS;
  for (;;) {
    await sleep(1000, undefined, { signal: task.signal });
    task.stopIfChanged();
    const { access, trouble } = await reachTemporary(scope, instance, { name, major, failure: "RecoveryFailed" });
    if (access) return access;
    if (trouble && Date.now() > deadline) throw new Stalled("RecoveryFailed", trouble.message);
    if (trouble) task.report(`Starting Gel on the recovered data. ${trouble.message}`);
  }
}

async function copyFrom(
  scope: Scope,
  task: BranchTask,
  earlier: Server,
  { branch, time, keepsSecrets }: Moment,
  scratch: string,
): Promise<Dumped> {
  const names = (await earlier.branches()).map(({ name }) => name).filter((name) => !name.startsWith(RESERVED_PREFIX));
  if (!names.includes(branch)) {
    const there = `There were: ${names.sort().slice(0, 20).join(", ")}.`;
    throw new Stalled("RecoveryFailed", `Branch ${branch} did not exist at ${timestampOf(time)}. ${there}`);
  }
  const { thisBranch: diskBytes } = await measureDisk(await earlier.on(branch));
  const slots = (await configRecord({ server: earlier, name: branch })).value?.slots ?? [];
  const from = await connectionTo(earlier, branch);
  const location = `branch ${branch} as of ${timestampOf(time)}`;
  await fillByJob(scope, task, scratch, {
    action: "transfer",
    request: (into) => ({ from, into, inert: !keepsSecrets }),
    diskBytes,
  }).catch((error: unknown) => {
    if (!(error instanceof JobFailed)) throw error;
    throw new Interrupted("RecoveryFailed", `The copy of ${location} failed: ${error.message}. Nothing was changed.`);
  });
  return { lineage: from.branchId, managedConfig: slots.map(digestOfSlot), location };
}
