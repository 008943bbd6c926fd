import { setTimeout as sleep } from "node:timers/promises";
import { postgresName, type Instance } from "../../../crds/index.ts";
import { NETWORK_POLICIES, timestampOf, type OwnerReference } from "../../../lib/kube/index.ts";
import { Stalled, Waiting, type Scope, type Task } from "../../runtime/index.ts";
import type { Recovery } from "../backend.ts";
import { serverPodOf } from "../pods.ts";
import { podOnPostgres } from "../tenant/pod.ts";
import { archiveIdOf } from "./archive-id.ts";
import { archiveBucketOf, replaying } from "./archive.ts";
import { describePhase } from "./cluster.ts";
import { diagnoseCluster } from "./diagnose.ts";
import { CLUSTERS, type Cluster } from "./kinds.ts";
import { dsnWith, filesFor, onPrimary } from "./login.ts";
import { postgresNetworkPolicy } from "./network-policy.ts";

const POLL_MS = 1000;
const ARCHIVING_MS = 300_000;
const BEFORE_UPGRADE = " For a time before the major upgrade, recover into a new Instance of the earlier version.";

/** A Cluster of one server, which reads the archive and writes nothing to it. */
export function recoveryTo(scope: Scope<Instance>, time: Date, name: string): Recovery {
  refuseOutsideWindow(scope, time);
  const files = filesFor(name);
  const env = [
    ...(files.env ?? []),
    // Gel would send the HTTP requests that were queued at that time again.
    { name: "GEL_SERVER_NET_WORKER_MODE", value: "disabled" },
    // Nothing switches the embedding work of `ext::ai` off. Nothing listens on this port.
    ...["HTTP_PROXY", "HTTPS_PROXY"].map((variable) => ({ name: variable, value: "http://127.0.0.1:1" })),
    { name: "POSTGRES_PASSWORD", valueFrom: { secretKeyRef: { name: `${name}-superuser`, key: "password" } } },
    { name: "GEL_SERVER_BACKEND_DSN", value: dsnWith("$(POSTGRES_PASSWORD)", scope, name) },
  ];
  return {
    serverPod: (release) => {
      const pod = serverPodOf(scope, release, { ...podOnPostgres(scope, release, "dsn", files), env, hooks: {} });
      return { ...pod, instance: withoutWayOut(pod.instance) };
    },
    run: async (owner, task) => {
      const source = await scope.applier.find(CLUSTERS, postgresName(scope.name));
      if (!source) throw new Stalled("RecoveryFailed", `Cluster ${postgresName(scope.name)} is gone.`);
      await archiveUpTo(scope, time, task);
      // The temporary server's own policy has the plain name.
      const policy = postgresNetworkPolicy(scope, name, { name: postgresName(name), ownerReferences: [owner] });
      if (scope.object.spec.networkPolicy) await scope.applier.ensure(NETWORK_POLICIES, policy);
      await scope.applier.create(CLUSTERS, recoveringCluster(source, time, name, owner));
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

function refuseOutsideWindow({ object, name }: Scope<Instance>, time: Date): void {
  if (!archiveBucketOf(object)) {
    throw new Stalled(
      "RecoveryFailed",
      `Instance ${name} has no WAL archive. That needs a bucket in spec.backups.destination.`,
    );
  }
  const from = object.status?.recoverable?.from;
  if (from === undefined) throw new Waiting("Recovering", `The archive of Instance ${name} has no base backup yet.`);
  const problem = +time > Date.now() ? "is in the future" : +time < Date.parse(from) ? "is too early" : undefined;
  if (!problem) return;
  const earlier = object.status?.upgrade?.phase === "Switched" ? BEFORE_UPGRADE : "";
  const window = `The archive reaches from ${from} until now.${earlier}`;
  throw new Stalled("RecoveryFailed", `${timestampOf(time)} ${problem}. ${window}`);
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

/** It has the source's image and settings, since a replay refuses lower limits than the WAL was written with. */
function recoveringCluster(source: Cluster, time: Date, name: string, owner: OwnerReference): Cluster {
  const { imageName, imagePullSecrets, resources, storage, walStorage, affinity, serviceAccountName, postgresql } =
    source.spec;
  return {
    metadata: { name, namespace: source.metadata.namespace, ownerReferences: [owner] },
    spec: {
      ...{ imageName, imagePullSecrets, resources, storage, walStorage, affinity, serviceAccountName },
      ...{ instances: 1, enableSuperuserAccess: true, enablePDB: false, smartShutdownTimeout: 0 },
      postgresql: { ...(postgresql as object), synchronous: undefined },
      ...replaying(source.metadata.name, archiveIdOf(source), time.toISOString()),
    },
  };
}

async function awaitRecovery(scope: Scope, name: string, task: Task): Promise<void> {
  for (;;) {
    await sleep(POLL_MS, undefined, { signal: task.signal });
    task.stopIfChanged();
    const cluster = await scope.reader.getLive(CLUSTERS, name);
    if (!cluster) throw new Error(`Cluster ${name} has been deleted`);
    if (cluster.status?.readyInstances) return;
    const trouble = await diagnoseCluster(scope, name, "RecoveryFailed");
    if (trouble) throw trouble;
    task.report(`Replaying the archive in Cluster ${name}. ${describePhase(cluster)}`);
  }
}
