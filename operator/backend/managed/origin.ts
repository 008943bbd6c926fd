// An Instance whose Cluster starts from an archive, as `spec.from` asks.
import { posix } from "node:path";
import * as api from "../../../crds/index.ts";
import { lastHealth, SECRETS } from "../../../lib/kube/index.ts";
import type { Replay } from "../../../lib/store/replay.ts";
import { positionOf, timelineOf } from "../../../lib/store/wal-archive.ts";
import { Stalled, Waiting, type Scope } from "../../runtime/index.ts";
import type { ArchiveNeeds } from "../../worker/contract.ts";
import { dsnSecretName, FOUND_TENANT } from "../tenant/pod.ts";
import { objectStore, replaying, type S3 } from "./archive.ts";
import { askBucket } from "./bucket-job.ts";
import { ensureIfInstalled } from "./install.ts";
import { CLUSTERS, OBJECT_STORES, type Cluster } from "./kinds.ts";
import { onPrimary } from "./login.ts";
import { refuseOlderOrigin } from "./newer-data.ts";
import { commitAndSwitch } from "./window.ts";

export type Origin = NonNullable<api.InstanceSpec["from"]>;

/** What the archive has, for the time that is asked for. */
export interface Checked {
  plan: Replay;
  needs?: ArchiveNeeds;
}

const ORIGIN = `${api.GROUP}/origin`;
/** What that archive needs of the Cluster, which stays with it. */
const NEEDS = `${api.GROUP}/origin-needs`;
/** The segment that a replay to the archive's end must have reached. It goes once that is proven. */
const UNPROVEN = `${api.GROUP}/must-reach`;
/** The `reconcile` request under which the recovery began. */
const ATTEMPT = `${api.GROUP}/recovery-attempt`;

/** The last segment that was replayed of the timeline $1. Its line in the history stays as it is through later failovers. */
const END_OF_REPLAY = `select floor((split_part(line, E'\\t', 2)::pg_lsn - '0/1') / 2 ^ 24)::float8 as position
  from regexp_split_to_table(pg_read_file('pg_wal/' || left(pg_walfile_name(pg_current_wal_lsn()), 8) || '.history'), E'\\n') as line
  where split_part(line, E'\\t', 1) = $1`;

/** Returns once the archive is known to have what is asked for, and to be the one that is meant. */
export async function checkOrigin(scope: Scope<api.Instance>, origin: Origin, major: number): Promise<Checked> {
  const { s3, path } = archiveOf(scope, origin);
  const refusal = (problem: string): Stalled =>
    new Stalled("RecoveryFailed", `${api.locationOf({ s3 }, path)} ${problem}. Nothing was changed.`);
  if (origin.instance !== undefined) await awaitArchive(scope, origin.instance, origin.time);
  const { plan, needs } = await askBucket(scope, s3, "inspect", { path, time: origin.time });
  if (plan.kind === "refused") throw refusal(plan.problem);
  if (plan.postgresMajor !== major)
    throw refusal(`is from Postgres ${plan.postgresMajor}. Set spec.postgres.managed.imageName to an image of that`);
  await refuseOlderOrigin(scope, { s3, path, lastWal: plan.lastWal });
  return { plan, needs };
}

/** What a Cluster's spec needs in order to start from there. */
export async function bootstrapFrom(
  scope: Scope<api.Instance>,
  origin: Origin,
  { plan }: Checked,
): Promise<Record<string, unknown>> {
  const { s3, path } = archiveOf(scope, origin);
  const name = storeNameOf(scope);
  await ensureIfInstalled(scope, OBJECT_STORES, await objectStore(scope, name, s3, posix.dirname(path)));
  // What an earlier Instance of this name has noted there is about other storage.
  await scope.applier.discard(SECRETS, dsnSecretName(scope));
  return replaying(name, posix.basename(path), plan, origin.time);
}

/** The ServiceAccount that can read the archive, for as long as the Cluster has no server. */
export function accountForOrigin(
  scope: Scope<api.Instance>,
  origin: Origin | undefined,
  live: Cluster | undefined,
): string | undefined {
  if (!origin || live?.status?.currentPrimary) return undefined;
  return live ? live.spec.serviceAccountName : archiveOf(scope, origin).s3.serviceAccountName;
}

/** The annotations by which a new Cluster shows what it was asked to recover. */
export function originMarks(scope: Scope, origin: Origin, { plan, needs }: Checked): Record<string, string> {
  return {
    [ORIGIN]: api.shortHash(origin),
    [ATTEMPT]: scope.request(api.REQUESTS.reconcile) ?? "",
    ...(needs && { [NEEDS]: JSON.stringify(needs) }),
    ...(origin.time === undefined && { [UNPROVEN]: plan.lastSegment }),
  };
}

export function originMarksOf(live: Cluster | undefined): Record<string, string> {
  const annotations = Object.entries(live?.metadata.annotations ?? {});
  return Object.fromEntries(annotations.filter(([key]) => [ORIGIN, ATTEMPT, NEEDS, UNPROVEN].includes(key)));
}

export function needsIn(annotations: Record<string, string> | undefined): ArchiveNeeds | undefined {
  const text = annotations?.[NEEDS];
  return text === undefined ? undefined : (JSON.parse(text) as ArchiveNeeds);
}

export function isMadeFrom(cluster: Cluster | undefined, origin: Origin | undefined): boolean {
  return cluster?.metadata.annotations?.[ORIGIN] === api.shortHash(origin ?? {});
}

export function isUnproven(cluster: Cluster | undefined): boolean {
  return cluster?.metadata.annotations?.[UNPROVEN] !== undefined;
}

/** A Cluster cannot be bootstrapped twice. Another `from`, or a request, replaces only one whose recovery has not succeeded. */
export async function requireOrigin(scope: Scope<api.Instance>, live: Cluster): Promise<void> {
  // A Cluster that Velero has restored has no status at first.
  const hasEnded =
    live.status?.currentPrimary ?? scope.reader.metadataOf(SECRETS, dsnSecretName(scope))?.labels?.[FOUND_TENANT];
  const hasData = !isRecovered(live) || (hasEnded !== undefined && !isUnproven(live));
  const attempt = live.metadata.annotations?.[ATTEMPT];
  const isAskedAgain = attempt !== undefined && attempt !== (scope.request(api.REQUESTS.reconcile) ?? attempt);
  const mayRetry = isAskedAgain && !hasData && lastHealth(scope.object)?.reason === "RecoveryFailed";
  if (isMadeFrom(live, scope.object.spec.from) && !mayRetry) return;
  if (hasData) {
    const way = "To recover, give the Instance another name. To use that data, remove spec.from.";
    throw new Stalled("RecoveryFailed", `Cluster ${live.metadata.name} has data already, which is kept. ${way}`);
  }
  await scope.applier.delete(CLUSTERS, live.metadata, { unchanged: true });
  throw new Waiting("Recovering", "The recovery starts again.");
}

/** Postgres takes a segment that fails to download for the archive's end. With a time to reach, it fails by itself. */
export async function requireWholeReplay(scope: Scope<api.Instance>, live: Cluster): Promise<void> {
  const last = live.metadata.annotations?.[UNPROVEN];
  if (last === undefined) return;
  const { rows } = await onPrimary(scope, live.metadata.name, (client) =>
    client.query<{ position: number }>(END_OF_REPLAY, [String(timelineOf(last))]),
  );
  if ((rows[0]?.position ?? 0) < positionOf(last)) {
    throw new Stalled(
      "RecoveryFailed",
      `The replay stopped before the archive's last segment, ${last}. One is damaged, or could not be downloaded. ` +
        `To try again, set the annotation ${api.REQUESTS.reconcile} to a new value. To take the data from before that one, set spec.from.time.`,
    );
  }
  await scope.applier.patch(CLUSTERS, live.metadata, { metadata: { annotations: { [UNPROVEN]: null } } });
}

/** A source that still runs is made to archive up to the time, or to when this Instance was made. */
async function awaitArchive(scope: Scope<api.Instance>, name: string, time: string | undefined): Promise<void> {
  const { postgres, recoverable } = scope.reader.get(api.INSTANCES, name)?.status ?? {};
  const target = Date.parse(time ?? scope.object.metadata.creationTimestamp ?? "");
  if (!recoverable || postgres?.archiveFailingSince || target > Date.now() || Date.parse(recoverable.until) > target)
    return;
  const isRunning = await onPrimary(scope, api.postgresName(name), commitAndSwitch).then(
    () => true,
    () => false,
  );
  if (isRunning) throw new Waiting("Recovering", `Instance ${name} is archiving its latest WAL.`);
}

export function isRecovered(cluster: Cluster | undefined): boolean {
  return cluster?.spec.bootstrap?.recovery !== undefined;
}

export function storeNameOf({ name }: Scope): string {
  return `${api.postgresName(name)}-origin`;
}

function archiveOf(scope: Scope<api.Instance>, { archive, instance: name = "" }: Origin): { s3: S3; path: string } {
  const source = archive ? scope.object : scope.reader.get(api.INSTANCES, name);
  const s3 = (archive?.destination ?? source?.spec.backups?.destination)?.s3;
  const path = archive?.path.replace(/\/+$/, "") ?? source?.status?.postgres?.archivePath;
  if (s3 && path) return { s3, path };
  if (archive)
    throw new Stalled(
      "NoDestination",
      "spec.from.archive needs a bucket: its own destination, or spec.backups.destination.",
    );
  const problem = source
    ? "has no WAL archive"
    : "does not exist. For an archive that is only in its bucket, use from.archive";
  throw new Stalled("RecoveryFailed", `Instance ${name} ${problem}.`);
}
