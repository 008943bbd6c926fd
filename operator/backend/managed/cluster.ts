import { postgresName, type Instance, type ManagedPostgres } from "../../../crds/index.ts";
import { NETWORK_POLICIES, SECRETS } from "../../../lib/kube/index.ts";
import { podsOf } from "../../jobs/pods.ts";
import { NotReady, Waiting, type Scope } from "../../runtime/index.ts";
import { WrongStorage, type Findings } from "../backend.ts";
import { hasComeBack, type DataRecord } from "../data-record.ts";
import { stopPods } from "../pods.ts";
import { dsnSecretName } from "../tenant/pod.ts";
import { archiveIdOf, archiveMarks } from "./archive-id.ts";
import { archiveBucketOf, ensureObjectStore } from "./archive.ts";
import { ensureBaseBackups } from "./base-backups.ts";
import { discardQuestions } from "./bucket-job.ts";
import { clusterSpec, imageFor, imageMark, majorOf } from "./cluster-spec.ts";
import { KILL_IF_FROZEN } from "./failover.ts";
import { ensureIfInstalled } from "./install.ts";
import { CLUSTERS, conditionOf, HIBERNATION, OBJECT_STORES, SCHEDULED_BACKUPS, type Cluster } from "./kinds.ts";
import { postgresNetworkPolicy } from "./network-policy.ts";
import { refuseEmptyStart } from "./newer-data.ts";
import {
  accountForOrigin,
  bootstrapFrom,
  checkOrigin,
  isMadeFrom,
  isRecovered,
  isUnproven,
  needsIn,
  originMarks,
  originMarksOf,
  requireOrigin,
  requireWholeReplay,
  storeNameOf,
  type Checked,
  type Origin,
} from "./origin.ts";
import { diagnoseCluster, replaceStuckPods } from "./pods.ts";
import { bindServiceAccount, nextServiceAccount } from "./service-account.ts";
import { requireTenant } from "./tenant.ts";

const ORIGIN_IS_IGNORED = "spec.from is read only when an Instance is created, so nothing was recovered from there.";

/** A Cluster is made only for an Instance that has no data to lose. A refused edit leaves the one that runs as it is. */
export async function ensureCluster(
  scope: Scope<Instance>,
  managed: ManagedPostgres,
  record: DataRecord,
): Promise<Findings> {
  const name = postgresName(scope.name);
  const live = await scope.applier.find(CLUSTERS, name);
  const { from, stopped } = scope.object.spec;
  // A `from` that stays in Git must not take an Instance back to that time when its Cluster is lost later.
  const isNew = scope.object.status?.version === undefined && !hasComeBack(scope.object, record);
  const origin = isNew ? from : undefined;
  if (record.expected !== undefined && !origin && (!live || live.metadata.deletionTimestamp)) {
    await stopPods(scope);
    throw new WrongStorage("missing");
  }
  const checked = origin && !live ? await checkOrigin(scope, origin, majorOf(imageFor(managed, live))) : undefined;
  if (live) await discardQuestions(scope, "inspect", "newest");
  else if (isNew && !origin && record.givenUp === undefined) await refuseEmptyStart(scope);
  if (live && origin) await requireOrigin(scope, live);
  if (live && record.expected === undefined) await restartIfCorrected(scope, managed, live);

  const findings: Findings = { warnings: from && !origin && !isMadeFrom(live, from) ? [ORIGIN_IS_IGNORED] : [] };
  try {
    await applyCluster(scope, managed, live, origin, checked);
    // A base backup from before the data would open the recovery window too early.
    await ensureBaseBackups(scope, record.expected === undefined || isUnproven(live) ? undefined : live);
  } catch (error) {
    if (!live?.status?.readyInstances || !(error instanceof NotReady)) throw error;
    findings.blocker = error;
  }
  if (stopped) return findings;
  const imageTrouble = live && (await replaceStuckPods(scope, live));
  findings.blocker ??= imageTrouble;
  if (podsOf(scope).length === 0 && !live?.status?.readyInstances) throw await explainStart(scope, live);
  if (live && isRecovered(live)) {
    await requireWholeReplay(scope, live);
    await requireTenant(scope, needsIn(live.metadata.annotations)?.versions);
  }
  return findings;
}

/** For a move: the Instance's pods serve from elsewhere meanwhile. */
export async function receiveData(scope: Scope<Instance>, managed: ManagedPostgres): Promise<void> {
  const live = await scope.applier.find(CLUSTERS, postgresName(scope.name));
  if (live) await restartIfCorrected(scope, managed, live);
  await applyCluster(scope, managed, live);
  if (live) await replaceStuckPods(scope, live);
  // Commits wait for a standby, and the pods are stopped for the move.
  if (!live?.status?.readyInstances || live.status.readyInstances < (live.spec.instances ?? 0))
    throw await explainStart(scope, live);
}

/** CloudNativePG waits for ever for the Job and the PVC of a first server, even when their cause has been corrected. */
async function restartIfCorrected(scope: Scope<Instance>, managed: ManagedPostgres, live: Cluster): Promise<void> {
  if (live.status?.phase !== "Setting up primary" || live.status.currentPrimary) return;
  const inputsOf = ({ imageName, storage }: Cluster["spec"]): string => [imageName, storage?.storageClass].join();
  if (inputsOf(clusterSpec(scope.object, managed, undefined, {})) === inputsOf(live.spec)) return;
  await scope.applier.delete(CLUSTERS, live.metadata, { unchanged: true });
  throw new Waiting("Starting", `Cluster ${live.metadata.name} never had a server, and is made again.`);
}

async function explainStart(scope: Scope, live: Cluster | undefined): Promise<NotReady> {
  const [reason, onCrash] = isRecovered(live)
    ? (["Recovering", "RecoveryFailed"] as const)
    : (["Starting", "PostgresUnusable"] as const);
  const name = postgresName(scope.name);
  return (
    (await diagnoseCluster(scope, name, onCrash)) ??
    new Waiting(reason, `CloudNativePG is starting Cluster ${name}. ${describePhase(live)}`)
  );
}

async function applyCluster(
  scope: Scope<Instance>,
  managed: ManagedPostgres,
  live: Cluster | undefined,
  origin?: Origin,
  checked?: Checked,
): Promise<void> {
  const name = postgresName(scope.name);
  if (!scope.object.spec.networkPolicy) await scope.applier.discard(NETWORK_POLICIES, name);
  else await scope.applier.ensure(NETWORK_POLICIES, postgresNetworkPolicy(scope, name));
  const s3 = archiveBucketOf(scope.object);
  const marks = archiveMarks(live, s3);
  const archiving = s3 && (await ensureObjectStore(scope, s3, marks.id, live));
  const start =
    origin && checked
      ? await bootstrapFrom(scope, origin, checked)
      : isRecovered(live) && { bootstrap: live?.spec.bootstrap, externalClusters: live?.spec.externalClusters };
  const recovery = origin && checked ? originMarks(scope, origin, checked) : originMarksOf(live);
  const serviceAccountName = nextServiceAccount(live, accountForOrigin(scope, origin, live) ?? s3?.serviceAccountName);
  // Gel stops first, so that none of its clients meets a server without Postgres.
  const hibernates = scope.object.spec.stopped && podsOf(scope).length === 0;
  const cluster = await ensureIfInstalled(scope, CLUSTERS, {
    metadata: {
      name,
      namespace: scope.namespace,
      annotations: {
        ...marks.annotations,
        [HIBERNATION]: hibernates ? "on" : "off",
        ...KILL_IF_FROZEN,
        ...imageMark(managed, live),
        ...recovery,
        ...skipsBucketCheck(live, marks.id),
      },
    },
    spec: clusterSpec(scope.object, managed, live, { ...start, ...archiving, serviceAccountName }, needsIn(recovery)),
  });
  await bindServiceAccount(scope, cluster);
}

/**
 * Barman's check for an empty archive needs keys for the whole bucket, and creates a bucket that is misspelt. An id that
 * was just drawn needs no check. Once the archive is in use, the check is back, for a copy of the Cluster that has that id.
 */
function skipsBucketCheck(live: Cluster | undefined, id: string): Record<string, string> {
  const key = "cnpg.io/skipEmptyWalArchiveCheck";
  const isUnused = live?.metadata.annotations?.[key] !== undefined && !conditionOf(live, "LastBackupSucceeded", "True");
  return id !== archiveIdOf(live) || isUnused ? { [key]: "enabled" } : {};
}

export function describePhase(cluster: Cluster | undefined): string {
  const { phase = "It has not begun", phaseReason } = cluster?.status ?? {};
  return `${phaseReason ? `${phase}: ${phaseReason.replace(/\.$/, "")}` : phase}.`;
}

/** The archive stays in the bucket. */
export async function deleteCluster(scope: Scope<Instance>): Promise<void> {
  const { applier, name } = scope;
  await applier.discard(OBJECT_STORES, storeNameOf(scope));
  for (const kind of [SCHEDULED_BACKUPS, CLUSTERS, OBJECT_STORES]) await applier.discard(kind, postgresName(name));
  await applier.discard(NETWORK_POLICIES, postgresName(name));
  for (const secret of [`${postgresName(name)}-archive`, dsnSecretName(scope)]) await applier.discard(SECRETS, secret);
}
