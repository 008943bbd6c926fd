import type pg from "pg";
import { archivesFolderOf, postgresName, type Instance } from "../../../crds/index.ts";
import { explain } from "../../../lib/gel/errors.ts";
import type { Scope } from "../../runtime/index.ts";
import type { Findings } from "../backend.ts";
import { archiveIdOf } from "./archive-id.ts";
import { archiveBucketOf } from "./archive.ts";
import { describePhase } from "./cluster.ts";
import { CLUSTERS, conditionOf, OBJECT_STORES } from "./kinds.ts";
import { onPrimary } from "./login.ts";
import { noteTenant } from "./tenant.ts";
import { endOfWindow, startOfWindow } from "./window.ts";

interface Standby {
  name: string;
  lagBytes: number;
}

/** The kinds may come and go with their CRDs, so they are polled and not watched. */
const POLL_MS = { settled: 15_000, changing: 3000 };

const ARCHIVE_IS_PLAIN =
  "spec.backups.encryption does not cover the WAL archive, so whoever can read the bucket can read all data. " +
  "To go without the archive, set spec.postgres.managed.archive.enabled to false.";

const STANDBYS = `select application_name as name, (pg_current_wal_lsn() - replay_lsn)::float8 as "lagBytes"
  from pg_stat_replication where state = 'streaming' and replay_lsn is not null order by name`;

/** A Postgres that lacks a standby or an archive still serves, so those are warnings. */
export async function observeCluster(scope: Scope<Instance>): Promise<Findings> {
  const name = postgresName(scope.name);
  const cluster = await scope.reader.fetch(CLUSTERS, name);
  if (!cluster || !scope.applier.owns(cluster) || scope.object.spec.stopped) {
    // The archive outlasts the Cluster, and is the way back from its loss.
    const { archivePath } = scope.object.status?.postgres ?? {};
    return { status: { postgres: archivePath === undefined ? undefined : { archivePath } } };
  }

  const { currentPrimary: primary, readyInstances = 0 } = cluster.status ?? {};
  const archives = archiveBucketOf(scope.object) !== undefined;
  const store = archives ? await scope.reader.fetch(OBJECT_STORES, name) : undefined;
  const firstBackup = store?.status?.serverRecoveryWindow?.[archiveIdOf(cluster)]?.firstRecoverabilityPoint;
  const from = firstBackup && startOfWindow(firstBackup, scope.object.status?.upgrade);
  const look = async (client: pg.Client): Promise<{ standbys: Standby[]; until?: string }> => {
    await noteTenant(scope, client);
    return {
      standbys: (await client.query<Standby>(STANDBYS)).rows,
      until: from && (await endOfWindow(client, cluster.metadata.uid ?? "", from)),
    };
  };
  const seen =
    readyInstances === 0
      ? undefined
      : await onPrimary(scope, name, look).catch((error: unknown) => {
          scope.log.debug({ error: explain(error) }, "cannot ask the primary");
          return undefined;
        });
  const archiving = archives ? conditionOf(cluster, "ContinuousArchiving", "False") : undefined;
  const baseBackup = archives ? conditionOf(cluster, "LastBackupSucceeded", "False") : undefined;

  const warnings: string[] = [];
  const isWhole = readyInstances === cluster.spec.instances;
  if (!isWhole && scope.object.status?.version !== undefined) {
    warnings.push(
      `${readyInstances} of ${cluster.spec.instances ?? 0} Postgres servers are ready. ${describePhase(cluster)}`,
    );
  }
  if (archives && scope.object.spec.backups?.encryption) warnings.push(ARCHIVE_IS_PLAIN);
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
  const until = seen?.until ?? scope.object.status?.recoverable?.until;
  const recoverable = from !== undefined && until !== undefined && from <= until ? { from, until } : undefined;
  return {
    warnings,
    status: { postgres, recoverable },
    requeueAt: Date.now() + POLL_MS[isWhole && seen && !(from && !recoverable) ? "settled" : "changing"],
  };
}
