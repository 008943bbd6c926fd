import { LRUCache } from "lru-cache";
import type pg from "pg";
import { archivesFolderOf, postgresName, type Instance, type InstanceStatus } from "../../../crds/index.ts";
import { explain } from "../../../lib/gel/errors.ts";
import { timestampOf } from "../../../lib/kube/index.ts";
import type { Scope } from "../../runtime/index.ts";
import type { Findings } from "../backend.ts";
import { archiveBucketOf, archiveIdOf } from "./archive.ts";
import { describePhase } from "./cluster.ts";
import { CLUSTERS, OBJECT_STORES, type Cluster } from "./kinds.ts";
import { onPrimary } from "./login.ts";

interface Wal {
  /** The last commit, and the segment that has it or a later one. */
  committed: Date | null;
  segment: string;
  archived: string | null;
}

/** The kinds may come and go with their CRDs, so they are polled and not watched. */
const POLL_MS = { settled: 15_000, changing: 3000 };

/** By the Cluster's uid: a commit whose segment is not in the archive yet. */
const awaited = new LRUCache<string, Wal>({ max: 5000 });

const STANDBYS = `select application_name as name, (pg_current_wal_lsn() - replay_lsn)::float8 as "lagBytes"
  from pg_stat_replication where state = 'streaming' and replay_lsn is not null order by name`;
const WAL = `select (pg_last_committed_xact()).timestamp as committed, pg_walfile_name(pg_current_wal_lsn() - 1) as segment,
  last_archived_wal as archived from pg_stat_archiver`;

/** A Postgres that lacks a standby or an archive still serves, so those are warnings. */
export async function observeCluster(scope: Scope<Instance>): Promise<Findings> {
  const name = postgresName(scope.name);
  const cluster = await scope.reader.fetch(CLUSTERS, name);
  if (!cluster || !scope.applier.owns(cluster)) return { status: { postgres: undefined } };
  if (scope.object.spec.stopped)
    return { status: { postgres: { archivePath: scope.object.status?.postgres?.archivePath } } };

  const { currentPrimary: primary, readyInstances = 0, conditions = [] } = cluster.status ?? {};
  const seen =
    readyInstances === 0
      ? undefined
      : await onPrimary(scope, name, look).catch((error: unknown) => {
          scope.log.debug({ error: explain(error) }, "cannot ask the primary");
          return undefined;
        });
  const archives = archiveBucketOf(scope.object) !== undefined;
  const failure = (wanted: string): (typeof conditions)[number] | undefined =>
    conditions.find(({ type, status }) => archives && type === wanted && status === "False");
  const [archiving, baseBackup] = [failure("ContinuousArchiving"), failure("LastBackupSucceeded")];

  const warnings: string[] = [];
  const isWhole = readyInstances === cluster.spec.instances;
  if (!isWhole && scope.object.status?.version !== undefined) {
    warnings.push(
      `${readyInstances} of ${cluster.spec.instances ?? 0} Postgres servers are ready. ${describePhase(cluster)}`,
    );
  }
  if (archiving) warnings.push(`WAL cannot be archived, and fills the volume until it can: ${archiving.message ?? ""}`);
  if (baseBackup?.reason === "LastBackupFailed")
    warnings.push(`The last base backup has failed: ${baseBackup.message ?? ""}`);

  const archivePath = archives ? `${archivesFolderOf(scope.namespace, scope.name)}/${archiveIdOf(cluster)}` : undefined;
  const postgres = {
    primary,
    standbys: seen?.standbys,
    archivePath,
    archiveFailingSince: archiving?.lastTransitionTime,
  };
  const recoverable = archives ? await windowOf(scope, cluster, seen?.wal) : undefined;
  return {
    warnings,
    status: { postgres, recoverable },
    requeueAt: Date.now() + POLL_MS[isWhole && seen ? "settled" : "changing"],
  };
}

async function look(client: pg.Client): Promise<{ standbys: { name: string; lagBytes: number }[]; wal?: Wal }> {
  const { rows: standbys } = await client.query<{ name: string; lagBytes: number }>(STANDBYS);
  return { standbys, wal: (await client.query<Wal>(WAL)).rows[0] };
}

/** Postgres recovers to a time only if the archive has a later commit, so the window ends just before the last one. */
async function windowOf(
  scope: Scope<Instance>,
  cluster: Cluster,
  wal: Wal | undefined,
): Promise<InstanceStatus["recoverable"]> {
  const store = await scope.reader.fetch(OBJECT_STORES, cluster.metadata.name);
  const from = store?.status?.serverRecoveryWindow?.[archiveIdOf(cluster)]?.firstRecoverabilityPoint;
  const { uid = "" } = cluster.metadata;
  const archived = [wal, awaited.get(uid)].find((one) => one?.committed && one.segment <= (wal?.archived ?? ""));
  if (wal?.committed && (archived ?? !awaited.has(uid))) awaited.set(uid, wal);

  const before = scope.object.status?.recoverable?.until;
  const until = archived?.committed ? timestampOf(archived.committed.getTime() - 1) : before;
  return from !== undefined && until !== undefined && from <= until ? { from, until } : undefined;
}
