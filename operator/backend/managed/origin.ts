// An Instance whose Cluster starts from an archive, as `spec.from` asks.
import { posix } from "node:path";
import * as api from "../../../crds/index.ts";
import { secretData, SECRETS } from "../../../lib/kube/index.ts";
import type { WalArchive } from "../../../lib/store/wal-archive.ts";
import { openDestination } from "../../jobs/destination.ts";
import { runPreflight } from "../../jobs/preflight.ts";
import { jobSpecFor } from "../../jobs/worker-spec.ts";
import { Stalled, Waiting, type Scope } from "../../runtime/index.ts";
import { REQUEST_KEY, type Result } from "../../worker/contract.ts";
import { dsnSecretName, FOUND_TENANT } from "../tenant/pod.ts";
import { objectStore, replaying, type S3 } from "./archive.ts";
import { ensureIfInstalled } from "./install.ts";
import { CLUSTERS, OBJECT_STORES, type Cluster } from "./kinds.ts";
import { onPrimary } from "./login.ts";
import { commitAndSwitch } from "./window.ts";

type Origin = NonNullable<api.InstanceSpec["from"]>;

const ORIGIN = `${api.GROUP}/origin`;

/** What a Cluster's spec needs in order to start from there. It is an error if the archive does not have that. */
export async function bootstrapFrom(
  scope: Scope<api.Instance>,
  origin: Origin,
  major: number,
): Promise<Record<string, unknown>> {
  const { s3, path } = archiveOf(scope, origin);
  if (origin.instance !== undefined) await awaitArchive(scope, origin.instance, origin.time);
  const location = api.locationOf({ s3 }, path);
  const problem = problemWith(await inspect(scope, s3, path), origin.time, major);
  if (problem) throw new Stalled("RecoveryFailed", `${location} ${problem}. Nothing was changed.`);

  const name = storeNameOf(scope);
  await ensureIfInstalled(scope, OBJECT_STORES, await objectStore(scope, name, s3, posix.dirname(path)));
  // What an earlier Instance of this name has noted there is about other storage.
  await scope.applier.discard(SECRETS, dsnSecretName(scope));
  return { ...replaying(name, posix.basename(path), origin.time), serviceAccountName: s3.serviceAccountName };
}

/** The annotation by which a Cluster shows what it was asked to recover. */
export function originMark({ object }: Scope<api.Instance>, live: Cluster | undefined): Record<string, string> {
  const mark = live ? live.metadata.annotations?.[ORIGIN] : object.spec.from && api.shortHash(object.spec.from);
  return mark ? { [ORIGIN]: mark } : {};
}

/** A Cluster cannot be bootstrapped twice, so another `from` replaces one whose recovery has never ended. */
export async function dropFailedRecovery(scope: Scope<api.Instance>, live: Cluster): Promise<void> {
  const isAsAsked = live.metadata.annotations?.[ORIGIN] === api.shortHash(scope.object.spec.from);
  if (isAsAsked || !isRecovered(live) || live.status?.currentPrimary) return;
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

/** Returns when the pods will be told the tenant that the archive has. Under any other, Gel would start empty. */
export async function requireTenant(scope: Scope<api.Instance>): Promise<void> {
  const { applier, reader, namespace } = scope;
  const name = dsnSecretName(scope);
  if (reader.metadataOf(SECRETS, name)?.labels?.[FOUND_TENANT] !== undefined) return;

  const query =
    "select substring(datname from '^C(.+)___edgedbsys__$') as id from pg_database where datname ~ '^C.+___edgedbsys__$'";
  const { rows } = await onPrimary(scope, api.postgresName(scope.name), (client) =>
    client.query<{ id: string }>(query),
  );
  const asked = scope.object.spec.postgres?.tenantId;
  const [tenant, ...others] = rows.map(({ id }) => id).filter((id) => id === (asked ?? id));
  if (tenant === undefined || others.length > 0) {
    const has = rows.length > 0 ? `has the tenants ${rows.map(({ id }) => id).join(" and ")}` : "has no data of Gel's";
    throw new Stalled(
      "RecoveryFailed",
      `The archive ${has}. Make the Instance again with the one that you mean as postgres.tenantId.`,
    );
  }
  const labels = { ...applier.labels, [FOUND_TENANT]: tenant };
  if (await applier.find(SECRETS, name)) await applier.patch(SECRETS, { name, namespace }, { metadata: { labels } });
  else await applier.create(SECRETS, { metadata: { name, namespace, labels } });
  await applier.discard(SECRETS, `${storeNameOf(scope)}-request`);
  throw new Waiting("Recovering", "Postgres is recovered, and Gel is about to start.");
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

async function inspect(scope: Scope<api.Instance>, s3: S3, path: string): Promise<WalArchive | undefined> {
  const { place, serviceAccountName } = await openDestination(scope, { s3 });
  const [name, request] = [`${storeNameOf(scope)}-request`, { place, path }];
  const secret = await scope.applier.ensure(SECRETS, {
    metadata: { name, namespace: scope.namespace, ownerReferences: [scope.applier.ownerReference] },
    data: secretData({ [REQUEST_KEY]: JSON.stringify(request) }),
  });
  const setting = { image: scope.context.options.jobImage, isPvcShared: false };
  const { pod } = jobSpecFor(
    { action: "inspect", request, instance: scope.object, serviceAccountName },
    { name },
    setting,
  );
  const identity = [secret.metadata.resourceVersion, scope.request(api.REQUESTS.reconcile)].join();
  const answer = await runPreflight(scope, {
    purpose: "the archive",
    identity,
    spec: pod.spec,
    failure: "RecoveryFailed",
  });
  return (JSON.parse(answer) as { result: Result<"inspect"> }).result.archive;
}

function problemWith(archive: WalArchive | undefined, time: string | undefined, major: number): string | undefined {
  if (!archive) return "has no WAL archive. gelctl backup list --bucket shows what there is";
  const { from, postgresMajor = major } = archive;
  if (from === undefined) return "has no base backup that is complete with its WAL";
  if (postgresMajor !== major)
    return `is from Postgres ${postgresMajor}. Set spec.postgres.managed.imageName to an image of that`;
  if (time !== undefined && Date.parse(time) < Date.parse(from)) return `begins at ${from}, which is after ${time}`;
  return time !== undefined && Date.parse(time) > Date.now()
    ? `does not reach ${time}, which is in the future`
    : undefined;
}
