import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from "prom-client";
import { BACKUPS, BRANCHES, INSTANCES, SNAPSHOTS, type Instance, type PostgresStatus } from "../../crds/index.ts";
import type { WatchCache } from "../../lib/kube/cache.ts";
import type { Caches } from "../../lib/kube/caches.ts";
import { lastHealth } from "../../lib/kube/index.ts";
import { lastGoodBackups, lastUsableBackups, type LastBackup } from "../backups/retention.ts";
import { hasSchedule } from "../backups/schedule.ts";
import { migrationSeconds } from "../provision/migrate.ts";
import type { ReconcileMetrics } from "../runtime/context.ts";
import type { Resource } from "../runtime/index.ts";
import type { DiskUsage, SharedServers } from "../server/shared.ts";
import { stepBacks } from "../server/step-back.ts";

type Sample = [labels: Record<string, string>, value: number | undefined];

type Figure<T> = (object: T) => number | undefined;

/** A branch that is on a schedule. */
interface Scheduled {
  labels: Sample[0];
  since: string;
  last?: LastBackup;
}

const PREFIX = "gel_operator_";

/** Figures about resources are read from their status at each scrape, so a deleted one leaves no series behind. */
export class Metrics implements ReconcileMetrics {
  readonly registry = new Registry();
  private readonly queues = new Map<string, () => number>();

  private readonly reconciles = new Counter({
    name: `${PREFIX}reconciles_total`,
    help: "Reconciles, by the state that they ended in.",
    labelNames: ["kind", "result"],
    registers: [this.registry],
  });
  private readonly reconcileSeconds = new Histogram({
    name: `${PREFIX}reconcile_duration_seconds`,
    help: "How long a reconcile took.",
    labelNames: ["kind"],
    buckets: [0.01, 0.05, 0.25, 1, 5, 30, 120],
    registers: [this.registry],
  });

  constructor(caches: Caches, servers: SharedServers, leading: () => boolean) {
    const instances = caches.of(INSTANCES);
    const branches = caches.of(BRANCHES);
    const backups = caches.of(BACKUPS);
    const snapshots = caches.of(SNAPSHOTS);
    this.registry.registerMetric(migrationSeconds);
    this.registry.registerMetric(stepBacks);
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: 100 });
    this.gauge("leader", "1 on the replica that leads.", [], () => [[{}, Number(leading())]]);
    this.gauge("queue_depth", "Objects that wait for a worker.", ["kind"], () =>
      [...this.queues].map(([kind, depth]) => [{ kind }, depth()]),
    );

    // Only the leader reports on resources, so that sums are right with several replicas.
    const gauge = (name: string, help: string, labels: string[], samples: () => Sample[]): void =>
      this.gauge(name, help, labels, () => (leading() ? samples() : []));
    const each = <T extends Resource>(cache: WatchCache<T>, name: string, help: string, of: Figure<T>): void =>
      gauge(name, help, ["namespace", "name"], () => cache.list().map((one) => [nameOf(one), of(one)]));

    gauge("resource_ready", "1 if the resource is Ready.", ["kind", "namespace", "name", "state", "reason"], () =>
      [instances, branches, backups, snapshots].flatMap((cache) =>
        cache.list().map((one) => readiness(cache.kind.kind, one)),
      ),
    );
    each(branches, "pending_migrations", "Migrations that a Branch lacks.", ({ status }) => status?.pending);
    // Finding them sorts every Backup, and those change far less often than they are scraped.
    let found: Record<"good" | "usable", LastBackup[]> | undefined;
    backups.onChange(() => (found = undefined));
    const last = (kind: "good" | "usable"): LastBackup[] =>
      (found ??= { good: lastGoodBackups(backups.list()), usable: lastUsableBackups(backups.list()) })[kind];
    const scheduled = (): Scheduled[] => scheduledBranches(instances.list(), last("usable"));
    gauge(
      "last_good_backup_age_seconds",
      "The age of a branch's newest backup that is complete and, unless that is turned off, verified.",
      ["namespace", "gel_instance", "branch"],
      () => last("good").map((one) => [labelsOf(one), secondsSince(one.taken)]),
    );
    gauge(
      "time_without_backup_seconds",
      "How long a branch has been on a backup schedule since its last good or unverified backup, or without ever getting one.",
      ["namespace", "gel_instance", "branch"],
      () => scheduled().map((one) => [one.labels, timeWithoutBackup(one)]),
    );
    gauge(
      "backup_unverified",
      "1 if there was no disk space to verify the last backup of a branch that is on a schedule.",
      ["namespace", "gel_instance", "branch"],
      () => scheduled().map((one) => [one.labels, Number(one.last?.isUnverified ?? false)]),
    );
    // A tenant's disk is its host's, and needs no second alert.
    const diskOf = (one: Instance): DiskUsage | undefined => (one.spec.hostedBy ? undefined : servers.of(one).disk);
    each(instances, "disk_used_bytes", "What an Instance's branches take of its volume.", (one) => diskOf(one)?.used);
    const usable = "What they may take: the volume's capacity, less a reserve for Postgres's write-ahead log.";
    each(instances, "disk_usable_bytes", usable, (one) => diskOf(one)?.usable);
    const eachArchive = (name: string, help: string, of: (postgres: PostgresStatus) => number | undefined): void =>
      each(instances, name, help, ({ status }) =>
        status?.postgres?.archivePath === undefined ? undefined : of(status.postgres),
      );
    eachArchive("archive_failing", "1 while a managed Postgres cannot archive its WAL.", (postgres) =>
      Number(postgres.archiveFailingSince !== undefined),
    );
    eachArchive(
      "archive_gap_age_seconds",
      "How long ago the newest gap in a WAL archive ended, or 0 while it lasts.",
      ({ archiveGap }) => archiveGap && (secondsSince(archiveGap.until) ?? 0),
    );
    eachArchive("base_backup_failing", "1 while the base backups of a managed Postgres fail.", (postgres) =>
      Number(postgres.baseBackupFailingSince !== undefined),
    );
    eachArchive("archive_retention_failing", "1 while a WAL archive keeps more than its retention.", (postgres) =>
      Number(postgres.retentionOverdueSince !== undefined),
    );
    each(snapshots, "snapshot_age_seconds", "The age of the rows that a Snapshot serves.", ({ status }) =>
      secondsSince(status?.takenAt),
    );
    each(
      snapshots,
      "snapshot_overdue_seconds",
      "How long ago its schedule asked for a newer one, or 0.",
      ({ spec, status }) => (spec.suspend ? undefined : secondsSince(status?.nextRefresh)),
    );
    each(
      snapshots,
      "snapshot_ready_spares",
      "The copies of a Snapshot that are ready.",
      ({ status }) => status?.readySpares,
    );
    each(instances, "certificate_expiry_timestamp_seconds", "When an Instance's server certificate expires.", expiry);
  }

  watchQueue(kind: string, depth: () => number): void {
    this.queues.set(kind, depth);
  }

  countReconcile(kind: string, result: string, tookSeconds: number): void {
    this.reconciles.inc({ kind, result });
    this.reconcileSeconds.observe({ kind }, tookSeconds);
  }

  private gauge(name: string, help: string, labelNames: string[], samples: () => Sample[]): void {
    new Gauge({
      name: PREFIX + name,
      help,
      labelNames,
      registers: [this.registry],
      collect(): void {
        this.reset();
        for (const [labels, value] of samples()) if (value !== undefined) this.set(labels, value);
      },
    });
  }
}

function scheduledBranches(instances: Instance[], backups: LastBackup[]): Scheduled[] {
  const last = new Map(backups.map((one) => [`${one.namespace}/${one.instance}/${one.branch}`, one]));
  // The status keeps its list while no server answers, whatever has become of the schedule.
  return instances
    .filter((one) => hasSchedule(one.spec.backups) && !one.spec.stopped && lastHealth(one)?.state !== "off")
    .flatMap(({ metadata: { namespace, name: instance }, status }) =>
      (status?.backedUpBranches ?? []).map(({ name: branch, since }) => ({
        labels: labelsOf({ namespace, instance, branch }),
        since,
        last: last.get(`${namespace}/${instance}/${branch}`),
      })),
    );
}

function timeWithoutBackup({ since, last }: Scheduled): number {
  return (Date.now() - Math.max(Date.parse(since), Date.parse(last?.taken ?? since))) / 1000;
}

function labelsOf({ namespace, instance, branch }: Pick<LastBackup, "namespace" | "instance" | "branch">): Sample[0] {
  return { namespace, gel_instance: instance, branch };
}

function readiness(kind: string, object: Resource): Sample {
  const { state = "reconciling", reason = "" } = lastHealth(object) ?? {};
  return [{ kind, ...nameOf(object), state, reason }, Number(state === "ready")];
}

function nameOf({ metadata }: Resource): Record<string, string> {
  return { namespace: metadata.namespace, name: metadata.name };
}

function expiry({ status }: Instance): number | undefined {
  return status?.certificateExpires === undefined ? undefined : Date.parse(status.certificateExpires) / 1000;
}

function secondsSince(time: string | undefined): number | undefined {
  return time === undefined ? undefined : Math.max(0, (Date.now() - Date.parse(time)) / 1000);
}
