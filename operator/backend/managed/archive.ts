import * as api from "../../../crds/index.ts";
import { secretData, SECRETS, type Unmodelled } from "../../../lib/kube/index.ts";
import { openDestination } from "../../jobs/destination.ts";
import { Stalled, type Scope } from "../../runtime/index.ts";
import { ARCHIVE_ID, archiveIdOf } from "./archive-id.ts";
import { ensureIfInstalled } from "./install.ts";
import { conditionOf, OBJECT_STORES, PLUGIN, SCHEDULED_BACKUPS, type Cluster } from "./kinds.ts";

export type S3 = NonNullable<api.Destination["s3"]>;

const FIRST_BACKUP_RETRY_MS = 120_000;

/** The bucket, if the Instance archives to one. */
export function archiveBucketOf({ spec }: api.Instance): S3 | undefined {
  const [enabled, s3] = [spec.postgres?.managed?.archive?.enabled, spec.backups?.destination.s3];
  if (enabled && !s3)
    throw new Stalled("NoDestination", "The WAL archive needs a bucket. Set spec.backups.destination.s3.");
  return enabled === false ? undefined : s3;
}

/** Gives what the Cluster's spec needs in order to archive. */
export async function ensureObjectStore(
  scope: Scope<api.Instance>,
  s3: S3,
  id: string,
): Promise<Record<string, unknown>> {
  const name = api.postgresName(scope.name);
  const { retention = api.DEFAULT_ARCHIVE_RETENTION } = scope.object.spec.postgres?.managed?.archive ?? {};
  const store = await objectStore(scope, name, s3, api.archivesFolderOf(scope.namespace, scope.name));
  await ensureIfInstalled(scope, OBJECT_STORES, { ...store, spec: { ...store.spec, retentionPolicy: retention } });
  const parameters = { barmanObjectName: name, serverName: id };
  return { plugins: [{ name: PLUGIN, isWALArchiver: true, parameters }], serviceAccountName: s3.serviceAccountName };
}

/** What a Cluster's spec needs in order to start from an archive. Without a time it replays all of it. */
export function replaying(store: string, id: string, targetTime: string | undefined): Record<string, unknown> {
  const parameters = { barmanObjectName: store, serverName: id };
  return {
    bootstrap: { recovery: { source: "archive", recoveryTarget: targetTime && { targetTime } } },
    externalClusters: [{ name: "archive", plugin: { name: PLUGIN, parameters } }],
  };
}

/** The plugin reads its keys from a Secret, and as they are. So it gets them in one of ours, without stray line ends. */
export async function objectStore(scope: Scope, name: string, s3: S3, folder: string): Promise<Unmodelled> {
  const { place } = await openDestination(scope, { s3 });
  const { keys, ca } = "s3" in place ? place.s3 : { keys: undefined, ca: undefined };
  const values = { ...keys, ca };
  const secret = `${name}-archive`;
  await scope.applier.ensure(SECRETS, {
    metadata: { name: secret, namespace: scope.namespace },
    data: secretData(values),
  });
  const ref = (key: keyof typeof values): object | undefined => (values[key] ? { name: secret, key } : undefined);

  const encryption = s3.serverSideEncryption ?? (s3.kmsKeyId && "aws:kms");
  const writing = { encryption, compression: "snappy" };
  const kms = s3.kmsKeyId ? [`--sse-kms-key-id=${s3.kmsKeyId}`] : undefined;
  // Other stores than Amazon's refuse the SDK's newer checksums.
  const checksums = s3.endpoint && "when_required";
  const env = {
    AWS_DEFAULT_REGION: s3.region ?? "us-east-1",
    AWS_EC2_METADATA_DISABLED: "true",
    AWS_REQUEST_CHECKSUM_CALCULATION: checksums,
    AWS_RESPONSE_CHECKSUM_VALIDATION: checksums,
  };
  return {
    metadata: { name, namespace: scope.namespace },
    spec: {
      configuration: {
        ...{ destinationPath: api.locationOf({ s3 }, folder), endpointURL: s3.endpoint, endpointCA: ref("ca") },
        s3Credentials: keys
          ? {
              accessKeyId: ref("accessKeyId"),
              secretAccessKey: ref("secretAccessKey"),
              sessionToken: ref("sessionToken"),
            }
          : { inheritFromIAMRole: true },
        wal: { ...writing, maxParallel: 4, archiveAdditionalCommandArgs: kms },
        data: { ...writing, immediateCheckpoint: true, additionalCommandArgs: kms },
      },
      instanceSidecarConfiguration: {
        env: Object.entries(env).flatMap(([variable, value]) => (value ? [{ name: variable, value }] : [])),
      },
    },
  };
}

/** One that is new takes a backup at once, so it is made again for another archive or bucket, or a failed first backup. */
export async function ensureBaseBackups(scope: Scope<api.Instance>, cluster: Cluster | undefined): Promise<void> {
  const { spec, status } = scope.object;
  const [name, s3, id] = [api.postgresName(scope.name), archiveBucketOf(scope.object), archiveIdOf(cluster)];
  if (!s3) return scope.applier.discard(SCHEDULED_BACKUPS, name);
  if (!conditionOf(cluster, "ContinuousArchiving", "True")) return;
  const place = api.shortHash([s3.endpoint, api.locationOf({ s3 }, id)]);
  const live = await scope.applier.find(SCHEDULED_BACKUPS, name);
  const hasNone =
    status?.recoverable === undefined &&
    conditionOf(cluster, "LastBackupSucceeded", "False")?.reason === "LastBackupFailed" &&
    Date.now() - Date.parse(live?.metadata.creationTimestamp ?? "") > FIRST_BACKUP_RETRY_MS;
  if (live && (live.metadata.annotations?.[ARCHIVE_ID] !== place || hasNone))
    await scope.applier.delete(SCHEDULED_BACKUPS, live.metadata);
  const schedule = (spec.postgres?.managed?.archive?.baseBackupSchedule ?? api.DEFAULT_BASE_BACKUP_SCHEDULE).trim();
  await ensureIfInstalled(scope, SCHEDULED_BACKUPS, {
    metadata: { name, namespace: scope.namespace, annotations: { [ARCHIVE_ID]: place } },
    spec: {
      ...{ cluster: { name }, method: "plugin", pluginConfiguration: { name: PLUGIN }, backupOwnerReference: "self" },
      // CloudNativePG's first field is the second.
      schedule: schedule.startsWith("@") ? schedule : `0 ${schedule}`,
      immediate: true,
      suspend: spec.stopped ?? false,
      target: "primary",
    },
  });
}
