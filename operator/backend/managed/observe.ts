import type pg from "pg";
import { postgresName, type Instance, type PostgresStatus } from "../../../crds/index.ts";
import { explain } from "../../../lib/gel/errors.ts";
import { parseQuantity } from "../../../lib/kube/index.ts";
import { timelineOf } from "../../../lib/store/wal-archive.ts";
import { NotReady, type Scope } from "../../runtime/index.ts";
import type { Findings, UnarchivedCommits } from "../backend.ts";
import { archiveIdOf } from "./archive-id.ts";
import { describeArchive, startOfArchive, windowOf } from "./archive-status.ts";
import { archiveBucketOf, type S3 } from "./archive.ts";
import { REPLAY_LIMITS } from "./cluster-spec.ts";
import { describePhase } from "./cluster.ts";
import { CLUSTERS, OBJECT_STORES, type Cluster } from "./kinds.ts";
import { onPrimary } from "./login.ts";
import { archivePathOf, isDue, surveyArchive, surveyOf } from "./survey.ts";
import { noteTenant } from "./tenant.ts";
import { endOfWindow, readWal, startOfWindow, type Wal } from "./window.ts";

type Standby = NonNullable<PostgresStatus["standbys"]>[number];

/** What the primary says. */
interface Seen {
  standbys: Standby[];
  wal: Wal;
  limits: Record<string, number>;
  /** The one that Gel serves. */
  tenant?: string;
  /** The last commit that Postgres has archived, whether or not the WAL before it is there. */
  until?: string;
}

/** The kinds may come and go with their CRDs, so they are polled and not watched. */
const POLL_MS = { settled: 15_000, changing: 3000 };

const STANDBYS = `select application_name as name, (pg_current_wal_lsn() - replay_lsn)::float8 as "lagBytes"
  from pg_stat_replication where state = 'streaming' and replay_lsn is not null order by name`;
const LIMITS =
  "select json_object_agg(name, setting::int order by name) as limits from pg_settings where name = any($1)";

/** A Postgres that lacks a standby or an archive still serves, so those are warnings. */
export async function observeCluster(scope: Scope<Instance>, unarchived: UnarchivedCommits): Promise<Findings> {
  const cluster = await scope.reader.fetch(CLUSTERS, postgresName(scope.name));
  if (!cluster || !scope.applier.owns(cluster) || scope.object.spec.stopped) {
    // The archive outlasts the Cluster, and is the way back from its loss.
    const { archivePath } = scope.object.status?.postgres ?? {};
    return { status: { postgres: archivePath === undefined ? undefined : { archivePath } } };
  }

  const { currentPrimary: primary, readyInstances = 0 } = cluster.status ?? {};
  const s3 = archiveBucketOf(scope.object);
  const seen = readyInstances === 0 ? undefined : await askPrimary(scope, cluster, unarchived);
  const archive = s3 && (await observeArchive(scope, s3, cluster, seen));

  const isWhole = readyInstances === cluster.spec.instances;
  const lacking = `${readyInstances} of ${cluster.spec.instances ?? 0} Postgres servers are ready. ${describePhase(cluster)}`;
  const hasServed = scope.object.status?.version !== undefined;
  const postgres = { primary, standbys: seen?.standbys, ...archive?.status?.postgres };
  return {
    warnings: [...(!isWhole && hasServed ? [lacking] : []), ...(archive?.warnings ?? [])],
    status: { postgres, recoverable: archive?.status?.recoverable },
    requeueAt: Date.now() + POLL_MS[isWhole && seen && !archive?.isChanging ? "settled" : "changing"],
  };
}

function askPrimary(
  scope: Scope<Instance>,
  cluster: Cluster,
  unarchived: UnarchivedCommits,
): Promise<Seen | undefined> {
  const ask = async (client: pg.Client): Promise<Seen> => {
    const tenant = await noteTenant(scope, client);
    const standbys = (await client.query<Standby>(STANDBYS)).rows;
    const limits = (await client.query<Pick<Seen, "limits">>(LIMITS, [REPLAY_LIMITS])).rows[0]?.limits ?? {};
    const wal = await readWal(client);
    const from = surveyOf(cluster)?.whole?.from;
    const start = from && startOfWindow(from, scope.object.status?.upgrade);
    const until = start && (await endOfWindow(client, wal, { uid: cluster.metadata.uid ?? "", unarchived }, start));
    return { standbys, wal, limits, tenant, until };
  };
  return onPrimary(scope, cluster.metadata.name, ask).catch((error: unknown) => {
    scope.log.debug({ error: explain(error) }, "cannot ask the primary");
    return undefined;
  });
}

async function observeArchive(
  scope: Scope<Instance>,
  s3: S3,
  cluster: Cluster,
  seen: Seen | undefined,
): Promise<Findings & { isChanging: boolean }> {
  const { status } = scope.object;
  const store = await scope.reader.fetch(OBJECT_STORES, cluster.metadata.name);
  const baseBackups = store?.status?.serverRecoveryWindow?.[archiveIdOf(cluster)];
  let survey = surveyOf(cluster);
  let pending: NotReady | undefined;
  if (seen && (survey ?? baseBackups?.lastSuccessfulBackupTime)) {
    const storageBytes = parseQuantity(cluster.spec.storage?.size ?? 0);
    const versions = seen.tenant && status?.version ? { [seen.tenant]: status.version } : {};
    const needs = { storageBytes, limits: seen.limits, versions };
    const outside = { baseBackups, needs, current: seen.wal.segment, archived: seen.wal.archived ?? undefined };
    try {
      if (isDue(survey, outside)) survey = await surveyArchive(scope, s3, cluster, outside);
    } catch (error) {
      if (!(error instanceof NotReady)) throw error;
      pending = error;
    }
  }

  const archivePath = archivePathOf(scope, cluster);
  const { whole } = survey ?? {};
  const from = survey && startOfArchive(scope.object, survey, baseBackups);
  const until = seen && timelineOf(seen.wal.segment) === whole?.timeline ? seen.until : undefined;
  const earlier = status?.postgres?.archivePath === archivePath ? status.recoverable : undefined;
  const { fields, warnings } = describeArchive(scope.object, cluster, survey);
  if (pending?.state === "stalled") warnings.push(`The archive cannot be checked for gaps. ${pending.message}`);
  const isFailing = (fields.archiveFailingSince ?? fields.baseBackupFailingSince) !== undefined;
  return {
    status: { postgres: { archivePath, ...fields }, recoverable: windowOf(from, until, earlier) },
    warnings,
    isChanging: pending?.state === "reconciling" || (until === undefined && !isFailing),
  };
}
