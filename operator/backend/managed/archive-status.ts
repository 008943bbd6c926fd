// What an Instance's status says of its WAL archive.
import {
  DEFAULT_ARCHIVE_RETENTION,
  type Instance,
  type InstanceSpec,
  type InstanceStatus,
  type PostgresStatus,
} from "../../../crds/index.ts";
import { timestampOf } from "../../../lib/kube/index.ts";
import { conditionOf, type BaseBackups, type Cluster } from "./kinds.ts";
import type { StoredSurvey } from "./survey.ts";
import { startOfWindow } from "./window.ts";

type Window = InstanceStatus["recoverable"];

const DAY_MS = 86_400_000;
/** Barman's month has 31 days. */
const DAYS: Record<string, number> = { d: 1, w: 7, m: 31 };
/** The plugin prunes every half hour. */
const PRUNING_MS = 7_200_000;

const IS_PLAIN =
  "spec.backups.encryption does not cover the WAL archive, so whoever can read the bucket can read all data. " +
  "To go without the archive, set spec.postgres.managed.archive.enabled to false.";

export function describeArchive(
  { spec, status }: Instance,
  cluster: Cluster,
  survey: StoredSurvey | undefined,
): { fields: PostgresStatus; warnings: string[] } {
  const archiving = conditionOf(cluster, "ContinuousArchiving", "False");
  const baseBackup = conditionOf(cluster, "LastBackupSucceeded", "False");
  const failed = baseBackup?.reason === "LastBackupFailed" ? baseBackup : undefined;
  const fields = {
    archiveFailingSince: archiving?.lastTransitionTime,
    archiveGap: survey?.gap,
    // The condition is also false while the next attempt runs.
    baseBackupFailingSince: baseBackup && (status?.postgres?.baseBackupFailingSince ?? failed?.lastTransitionTime),
    retentionOverdueSince: survey && overdueSince(survey, spec),
  };
  const { archiveGap: gap, retentionOverdueSince: overdue } = fields;
  const warnings = [
    spec.backups?.encryption && IS_PLAIN,
    archiving && `WAL cannot be archived, and fills the volume until it can: ${archiving.message ?? ""}`,
    failed && `The last base backup has failed: ${failed.message ?? ""}`,
    gap &&
      `The archive lacks WAL, so no time from about ${gap.from} until ${gap.until ?? "the next base backup"} can be recovered.`,
    overdue && `The archive should have been pruned at ${overdue}. Check that its keys may delete objects.`,
  ];
  return { fields, warnings: warnings.filter((warning) => warning !== undefined) };
}

/** The oldest base backup is kept until the next one alone covers the retention. `NaN` if there is no next one. */
function pruningOf({ secondBackup }: StoredSurvey, { postgres }: InstanceSpec): number {
  const { retention = DEFAULT_ARCHIVE_RETENTION } = postgres?.managed?.archive ?? {};
  return Date.parse(secondBackup ?? "") + parseInt(retention) * (DAYS[retention.slice(-1)] ?? 1) * DAY_MS;
}

function overdueSince(survey: StoredSurvey, spec: InstanceSpec): string | undefined {
  const due = pruningOf(survey, spec);
  return due + PRUNING_MS < Date.parse(survey.time) ? timestampOf(due) : undefined;
}

/** Absent unless the archive is whole. A base backup that is due to be pruned may be gone before a Job sees that. */
export function startOfArchive(
  { spec, status }: Instance,
  survey: StoredSurvey,
  baseBackups: BaseBackups | undefined,
  now = Date.now(),
): string | undefined {
  const { whole, secondBackup = "" } = survey;
  if (!whole) return undefined;
  const from = pruningOf(survey, spec) <= now && secondBackup > whole.from ? secondBackup : whole.from;
  return startOfWindow(from, status?.upgrade, baseBackups?.firstRecoverabilityPoint);
}

/**
 * `from` is absent unless the archive is whole. `until` is absent while no commit is known to be in that whole part, as
 * right after a failover. The earlier window then still holds, if it is within that part.
 */
export function windowOf(from: string | undefined, until: string | undefined, earlier: Window): Window {
  const end = until ?? earlier?.until;
  return from !== undefined && end !== undefined && from <= end ? { from, until: end } : undefined;
}
