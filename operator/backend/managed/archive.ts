import * as api from "../../../crds/index.ts";
import { secretData, SECRETS, type Unmodelled } from "../../../lib/kube/index.ts";
import type { Replay } from "../../../lib/store/replay.ts";
import { timelineOf } from "../../../lib/store/wal-archive.ts";
import { openDestination } from "../../jobs/destination.ts";
import { Stalled, type Scope } from "../../runtime/index.ts";
import { mayChangePods } from "./failover.ts";
import { ensureIfInstalled } from "./install.ts";
import { OBJECT_STORES, PLUGIN, type Cluster } from "./kinds.ts";

export type S3 = NonNullable<api.Destination["s3"]>;

/** The plugin's container in each of Postgres's pods. It runs Python for a base backup and for each segment. */
const SIDECAR = { requests: { cpu: "20m", memory: "128Mi" }, limits: { cpu: "2", memory: "1Gi" } };

/** The bucket, if the Instance archives to one. */
export function archiveBucketOf({ spec }: api.Instance): S3 | undefined {
  const enabled = spec.postgres?.managed?.archive?.enabled;
  const s3 = spec.backups?.destination.s3;
  if (enabled && !s3)
    throw new Stalled("NoDestination", "The WAL archive needs a bucket. Set spec.backups.destination.s3.");
  return enabled === false ? undefined : s3;
}

/** Gives what the Cluster's spec needs in order to archive. */
export async function ensureObjectStore(
  scope: Scope<api.Instance>,
  s3: S3,
  id: string,
  live: Cluster | undefined,
): Promise<Record<string, unknown>> {
  const name = api.postgresName(scope.name);
  const { retention = api.DEFAULT_ARCHIVE_RETENTION } = scope.object.spec.postgres?.managed?.archive ?? {};
  const store = await objectStore(scope, name, s3, api.archivesFolderOf(scope.namespace, scope.name), live);
  await ensureIfInstalled(scope, OBJECT_STORES, { ...store, spec: { ...store.spec, retentionPolicy: retention } });
  const parameters = { barmanObjectName: name, serverName: id };
  return { plugins: [{ name: PLUGIN, isWALArchiver: true, parameters }] };
}

/** What a Cluster's spec needs in order to start from an archive. Without a time it replays all of it. */
export function replaying(store: string, id: string, plan: Replay, targetTime?: string): Record<string, unknown> {
  const parameters = { barmanObjectName: store, serverName: id };
  // Left to choose, the plugin takes a base backup that has failed, and Postgres stays on an old timeline if it cannot
  // download the new one's history.
  const recoveryTarget = { backupID: plan.backupId, targetTLI: String(timelineOf(plan.lastSegment)), targetTime };
  return {
    bootstrap: { recovery: { source: "archive", recoveryTarget } },
    externalClusters: [{ name: "archive", plugin: { name: PLUGIN, parameters } }],
  };
}

/** The plugin reads its keys from a Secret, and as they are. So it gets them in one of ours, without stray line ends. */
export async function objectStore(
  scope: Scope<api.Instance>,
  name: string,
  s3: S3,
  folder: string,
  live?: Cluster,
): Promise<Unmodelled> {
  const { place } = await openDestination(scope, { s3 });
  const { keys, ca } = "s3" in place ? place.s3 : { keys: undefined, ca: undefined };
  const region = s3.region ?? "us-east-1";
  const values = { ...keys, ca, region };
  const secret = `${name}-archive`;
  await scope.applier.ensure(SECRETS, {
    metadata: { name: secret, namespace: scope.namespace },
    data: secretData(values),
  });
  const ref = (key: keyof typeof values): object | undefined => (values[key] ? { name: secret, key } : undefined);

  const encryption = s3.serverSideEncryption ?? (s3.kmsKeyId && "aws:kms");
  // Compression makes the parts of an upload unequal, which some servers refuse, such as Cloudflare R2.
  const baseCompression = s3.endpoint ? undefined : "snappy";
  const kms = s3.kmsKeyId ? [`--sse-kms-key-id=${s3.kmsKeyId}`] : undefined;
  // Other stores than Amazon's refuse the SDK's newer checksums.
  const checksums = s3.endpoint && "when_required";
  const env = {
    AWS_DEFAULT_REGION: region,
    AWS_EC2_METADATA_DISABLED: "true",
    AWS_REQUEST_CHECKSUM_CALCULATION: checksums,
    AWS_RESPONSE_CHECKSUM_VALIDATION: checksums,
  };
  return {
    metadata: { name, namespace: scope.namespace },
    spec: {
      configuration: {
        destinationPath: api.locationOf({ s3 }, folder),
        endpointURL: s3.endpoint,
        endpointCA: ref("ca"),
        // The plugin's Role names the Secrets that these refer to. If they refer to none, it may read all.
        s3Credentials: keys
          ? {
              accessKeyId: ref("accessKeyId"),
              secretAccessKey: ref("secretAccessKey"),
              sessionToken: ref("sessionToken"),
            }
          : { inheritFromIAMRole: true, region: ref("region") },
        wal: { encryption, compression: "snappy", maxParallel: 4, archiveAdditionalCommandArgs: kms },
        data: { encryption, compression: baseCompression, immediateCheckpoint: true, additionalCommandArgs: kms },
      },
      instanceSidecarConfiguration: {
        env: Object.entries(env).flatMap(([variable, value]) => (value ? [{ name: variable, value }] : [])),
        resources: mayChangePods(live) ? sidecarResources(scope.object) : undefined,
      },
    },
  };
}

/** A quota can demand limits, and then Postgres has them too. */
function sidecarResources({ spec }: api.Instance): object {
  const limited = spec.postgres?.managed?.resources?.limits ?? {};
  const limits = Object.fromEntries(Object.entries(SIDECAR.limits).filter(([resource]) => resource in limited));
  return { requests: SIDECAR.requests, limits: Object.keys(limits).length > 0 ? limits : undefined };
}
