import { gelBranchName } from "../../../crds/helpers/names.ts";
import { BACKUPS, BRANCHES } from "../../../crds/constants/kinds.ts";
import type { Backup } from "../../../crds/schemas/backup.ts";
import { shortId } from "../../../lib/gel/migrations/migration.ts";
import { formatBytes } from "../../../lib/kube/quantity.ts";
import { openCluster } from "../../cluster/cluster.ts";
import { listObjects, type Columns } from "../../cluster/report/listing.ts";
import { usageFailure } from "../../failure.ts";
import type { ListOptions, TargetOptions } from "../../options.ts";
import type { BucketOptions } from "./list-bucket.ts";

const COLUMNS: Columns<Backup> = {
  INSTANCE: ({ status }) => status?.instance,
  "IN GEL": ({ status }) => status?.name,
  REVISION: ({ status }) => status?.revision && shortId(status.revision),
  SIZE: ({ status }) => status?.bytes && formatBytes(status.bytes),
  VERIFIED: ({ status }) => status?.verification?.result,
};

export async function run(options: ListOptions & TargetOptions & BucketOptions): Promise<void> {
  if (options.bucket !== undefined) return (await import("./list-bucket.ts")).listBucket(options.bucket, options);
  if (options.endpoint ?? options.region ?? options.caFile) {
    throw usageFailure("--endpoint, --region and --ca-file go with --bucket.");
  }
  const cluster = openCluster(options);
  const branch = options.branch === undefined ? undefined : await cluster.get(BRANCHES, options.branch);
  const instance = branch?.spec.instance ?? options.instance;
  const name = branch && gelBranchName(branch);
  const wanted = ({ status }: Backup): boolean =>
    (instance === undefined || status?.instance === instance) && (name === undefined || status?.name === name);
  await listObjects(cluster, BACKUPS, options, COLUMNS, wanted);
}
