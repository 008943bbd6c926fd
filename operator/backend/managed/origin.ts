// An Instance whose Cluster starts from an archive, as `spec.from` asks.
import { posix } from "node:path";
import * as api from "../../../crds/index.ts";
import { SECRETS, timestampOf } from "../../../lib/kube/index.ts";
import type { WalArchive } from "../../../lib/store/wal-archive.ts";
import { Stalled, Waiting, type Scope } from "../../runtime/index.ts";
import { dsnSecretName, FOUND_TENANT } from "../tenant/pod.ts";
import { objectStore, replaying, type S3 } from "./archive.ts";
import { askBucket } from "./bucket-job.ts";
import { ensureIfInstalled } from "./install.ts";
import { CLUSTERS, OBJECT_STORES, type Cluster } from "./kinds.ts";
import { onPrimary } from "./login.ts";
import { refuseOlderOrigin } from "./newer-data.ts";
import { commitAndSwitch } from "./window.ts";

export type Origin = NonNullable<api.InstanceSpec["from"]>;

const ORIGIN = `${api.GROUP}/origin`;

/** Returns once the archive is known to have what is asked for, and to be the one that is meant. */
export async function checkOrigin(scope: Scope<api.Instance>, origin: Origin, major: number): Promise<void> {
  const { s3, path } = archiveOf(scope, origin);
  if (origin.instance !== undefined) await awaitArchive(scope, origin.instance, origin.time);
  const { archive } = await askBucket(scope, s3, "inspect", { path });
  const problem = problemWith(archive, origin.time, major);
  if (problem) throw new Stalled("RecoveryFailed", `${api.locationOf({ s3 }, path)} ${problem}. Nothing was changed.`);
  await refuseOlderOrigin(scope, { s3, path, lastWal: archive?.lastWal });
}

/** What a Cluster's spec needs in order to start from there. */
export async function bootstrapFrom(scope: Scope<api.Instance>, origin: Origin): Promise<Record<string, unknown>> {
  const { s3, path } = archiveOf(scope, origin);
  const name = storeNameOf(scope);
  await ensureIfInstalled(scope, OBJECT_STORES, await objectStore(scope, name, s3, posix.dirname(path)));
  // What an earlier Instance of this name has noted there is about other storage.
  await scope.applier.discard(SECRETS, dsnSecretName(scope));
  return { ...replaying(name, posix.basename(path), origin.time), serviceAccountName: s3.serviceAccountName };
}

/** The annotation by which a Cluster shows what it was asked to recover. */
export function originMark(origin: Origin | undefined, live: Cluster | undefined): Record<string, string> {
  const mark = live ? live.metadata.annotations?.[ORIGIN] : origin && api.shortHash(origin);
  return mark ? { [ORIGIN]: mark } : {};
}

export function isMadeFrom(cluster: Cluster | undefined, origin: Origin | undefined): boolean {
  return cluster?.metadata.annotations?.[ORIGIN] === api.shortHash(origin ?? {});
}

/** A Cluster cannot be bootstrapped twice. Another `from` replaces only one whose recovery has never ended. */
export async function requireOrigin(scope: Scope<api.Instance>, live: Cluster): Promise<void> {
  if (isMadeFrom(live, scope.object.spec.from)) return;
  // A Cluster that Velero has restored has no status at first.
  const hasEnded =
    live.status?.currentPrimary ?? scope.reader.metadataOf(SECRETS, dsnSecretName(scope))?.labels?.[FOUND_TENANT];
  if (!isRecovered(live) || hasEnded) {
    const way = "To recover, give the Instance another name. To use that data, remove spec.from.";
    throw new Stalled("RecoveryFailed", `Cluster ${live.metadata.name} has data already, which is kept. ${way}`);
  }
  await scope.applier.delete(CLUSTERS, live.metadata, { unchanged: true });
  throw new Waiting("Recovering", "spec.from has changed, so the recovery starts again.");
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

export function problemWith(
  archive: WalArchive | undefined,
  time: string | undefined,
  major: number,
): string | undefined {
  if (!archive) return "has no WAL archive. gelctl backup list --bucket shows what there is";
  const { from, lastWal, hasGap, postgresMajor = major } = archive;
  if (from === undefined) return "has no base backup that is complete with its WAL";
  if (postgresMajor !== major)
    return `is from Postgres ${postgresMajor}. Set spec.postgres.managed.imageName to an image of that`;
  if (time !== undefined && Date.parse(time) < Date.parse(from)) return `begins at ${from}, which is after ${time}`;
  const end = Math.min(Date.now(), lastWal === undefined ? Infinity : Date.parse(lastWal));
  if (hasGap && !(Date.parse(time ?? "") <= end))
    return `lacks some WAL, so it reaches from ${from} only to ${timestampOf(end)} at the latest. Give a time before that`;
  return time !== undefined && Date.parse(time) > end
    ? `reaches from ${from} to ${timestampOf(end)} at the latest, and not to ${time}. Without a time, you get all that it has`
    : undefined;
}
