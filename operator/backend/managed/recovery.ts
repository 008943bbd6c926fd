import { setTimeout as sleep } from "node:timers/promises";
import { postgresName, type Instance } from "../../../crds/index.ts";
import { NETWORK_POLICIES, timestampOf } from "../../../lib/kube/index.ts";
import { openDestination } from "../../jobs/destination.ts";
import { runJob } from "../../jobs/worker-job.ts";
import { notReadyFor, Stalled, type Scope, type Task } from "../../runtime/index.ts";
import type { ArchiveNeeds } from "../../worker/contract.ts";
import type { Recovery } from "../backend.ts";
import { serverPodOf } from "../pods.ts";
import { podOnPostgres } from "../tenant/pod.ts";
import { archiveIdOf } from "./archive-id.ts";
import { archiveBucketOf, replaying } from "./archive.ts";
import { fitForReplay } from "./cluster-spec.ts";
import { describePhase } from "./cluster.ts";
import { PROBES } from "./failover.ts";
import { CLUSTERS, type Cluster } from "./kinds.ts";
import { dsnWith, filesFor, onPrimary } from "./login.ts";
import { postgresNetworkPolicy } from "./network-policy.ts";
import { diagnoseCluster } from "./pods.ts";
import { bindServiceAccount } from "./service-account.ts";
import { archivePathOf } from "./survey.ts";
import { switchOf } from "./window.ts";

const POLL_MS = 1000;
const ARCHIVING_MS = 300_000;
/** How long a pod may wait for a node, a volume or an image. */
const OBSTACLE_MS = 300_000;
/** Of the source's spec, what would make the temporary Cluster archive, be found by others, or wait for a standby. */
const NOT_INHERITED = [
  "plugins",
  "backup",
  "managed",
  "monitoring",
  "certificates",
  "minSyncReplicas",
  "maxSyncReplicas",
];

/** A Cluster of one server, which reads the archive and writes nothing to it. */
export function recoveryTo(scope: Scope<Instance>, time: Date, name: string): Recovery {
  const s3 = archiveBucketOf(scope.object);
  if (!s3)
    throw new Stalled(
      "RecoveryFailed",
      `Instance ${scope.name} has no WAL archive. That needs a bucket in spec.backups.destination.`,
    );
  const files = filesFor(name);
  const env = [
    ...(files.env ?? []),
    // Gel would send the HTTP requests that were queued at that time again.
    { name: "GEL_SERVER_NET_WORKER_MODE", value: "disabled" },
    // Nothing switches the embedding work of `ext::ai` off. Nothing listens on this port.
    ...["HTTP_PROXY", "HTTPS_PROXY"].map((variable) => ({ name: variable, value: "http://127.0.0.1:1" })),
    { name: "POSTGRES_PASSWORD", valueFrom: { secretKeyRef: { name: `${name}-superuser`, key: "password" } } },
    { name: "GEL_SERVER_BACKEND_DSN", value: dsnWith("$(POSTGRES_PASSWORD)", scope, name, 30) },
  ];
  return {
    serverPod: (release) => {
      const pod = serverPodOf(scope, release, { ...podOnPostgres(scope, release, "dsn", files), env, hooks: {} });
      return { ...pod, instance: withoutWayOut(pod.instance) };
    },
    run: async (requester, owner, task) => {
      refuseUnservedTime(scope, time);
      const source = await scope.applier.find(CLUSTERS, postgresName(scope.name));
      if (!source) throw new Stalled("RecoveryFailed", `Cluster ${postgresName(scope.name)} is gone.`);
      await archiveUpTo(scope, time, task);
      const { place, serviceAccountName } = await openDestination(requester, { s3 });
      const request = { place, path: archivePathOf(scope, source), time: time.toISOString(), isArchived: true };
      const worker = { action: "inspect" as const, request, instance: scope.object, serviceAccountName };
      const { plan, needs } = await runJob(requester, { ...worker, task, identity: name });
      if (plan.kind === "refused")
        throw new Stalled("RecoveryFailed", `The archive of Instance ${scope.name} ${plan.problem}.`);
      // The temporary server's own policy has the plain name.
      const policy = postgresNetworkPolicy(scope, name, { name: postgresName(name), ownerReferences: [owner] });
      if (scope.object.spec.networkPolicy) await scope.applier.ensure(NETWORK_POLICIES, policy);
      const start = replaying(source.metadata.name, archiveIdOf(source), plan, time.toISOString());
      const metadata = { name, namespace: scope.namespace, ownerReferences: [owner] };
      const spec = { ...temporarySpec(source, needs), ...start };
      await bindServiceAccount(scope, await scope.applier.create(CLUSTERS, { metadata, spec }));
      await awaitRecovery(scope, name, task);
    },
  };
}

/** The spec's variables come last, so its own proxy settings would let the temporary server reach the outside. */
export function withoutWayOut(instance: Instance): Instance {
  const { podTemplate } = instance.spec;
  const env = podTemplate?.env?.filter(({ name }) => !/_PROXY$|_NET_WORKER_MODE$/i.test(String(name)));
  return { ...instance, spec: { ...instance.spec, podTemplate: podTemplate && { ...podTemplate, env } } };
}

function refuseUnservedTime({ object }: Scope<Instance>, time: Date): void {
  if (+time > Date.now()) throw new Stalled("RecoveryFailed", `${timestampOf(time)} is in the future.`);
  if (+time < switchOf(object.status?.upgrade) + 1000) {
    const way = "For such a time, recover into a new Instance of the earlier version.";
    throw new Stalled("RecoveryFailed", `${timestampOf(time)} is before the major upgrade. ${way}`);
  }
}

/** Postgres stops at the first commit after the time, and fails if the archive has none. So this makes one. */
async function archiveUpTo(scope: Scope<Instance>, time: Date, task: Task): Promise<void> {
  if (+time <= Date.parse(scope.object.status?.recoverable?.until ?? "")) return;
  task.report("Archiving the latest WAL.");
  await onPrimary(scope, postgresName(scope.name), async (client) => {
    const isLater = "select pg_current_xact_id(), now() > $1 as yes";
    const isArchived = "select last_archived_wal >= $1 as yes from pg_stat_archiver";
    const deadline = Date.now() + ARCHIVING_MS;
    const until = async (query: string, value: unknown): Promise<void> => {
      while (!(await client.query<{ yes: boolean }>(query, [value])).rows[0]?.yes) {
        if (Date.now() > deadline)
          throw new Stalled("RecoveryFailed", `WAL is not being archived. Instance ${scope.name} says why.`);
        await sleep(POLL_MS / 4, undefined, { signal: task.signal });
        task.stopIfChanged();
      }
    };
    await until(isLater, time);
    const { rows } = await client.query<{ segment: string }>("select pg_walfile_name(pg_switch_wal() - 1) as segment");
    await until(isArchived, rows[0]?.segment);
  });
}

/** It is like the source, with its `overrides`, since it may need the same node, quota and certificates for the bucket. */
function temporarySpec({ spec }: Cluster, needs: ArchiveNeeds | undefined): Cluster["spec"] {
  const postgresql = spec.postgresql as { parameters?: Record<string, string> } | undefined;
  const parameters = fitForReplay(postgresql?.parameters ?? {}, needs);
  return {
    ...Object.fromEntries(Object.entries(spec).filter(([field]) => !NOT_INHERITED.includes(field))),
    instances: 1,
    enablePDB: false,
    probes: PROBES,
    postgresql: { ...postgresql, parameters, synchronous: undefined },
  };
}

/** Returns when the Cluster's Service leads to it, which is some time after its pod is ready. */
async function awaitRecovery(scope: Scope, name: string, task: Task): Promise<void> {
  let progressedAt = Date.now();
  for (;;) {
    await sleep(POLL_MS, undefined, { signal: task.signal });
    task.stopIfChanged();
    const cluster = await scope.reader.getLive(CLUSTERS, name);
    if (!cluster) throw new Error(`Cluster ${name} has been deleted`);
    const obstacle = cluster.status?.readyInstances
      ? await onPrimary(scope, name, () => Promise.resolve("answers" as const)).catch(notReadyFor)
      : await diagnoseCluster(scope, name, "RecoveryFailed");
    if (obstacle === "answers") return;
    if (!obstacle) progressedAt = Date.now();
    else if (obstacle.reason === "RecoveryFailed") throw obstacle;
    else if (Date.now() - progressedAt > OBSTACLE_MS) throw new Stalled("RecoveryFailed", obstacle.message);
    task.report(`Replaying the archive in Cluster ${name}. ${obstacle?.message ?? describePhase(cluster)}`);
  }
}
