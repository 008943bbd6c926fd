// Only the bucket knows whether an archive is whole, so a Job lists it. The answer is kept on the Cluster.
import { archivesFolderOf, GROUP, LABELS, nameEndingIn, shortHash, type Instance } from "../../../crds/index.ts";
import { JOBS, timestampOf } from "../../../lib/kube/index.ts";
import { timelineOf } from "../../../lib/store/wal-archive.ts";
import { runHelperJob } from "../../jobs/helper-job.ts";
import { jobsOf, workOf } from "../../jobs/worker-job.ts";
import { Waiting, type Scope } from "../../runtime/index.ts";
import type { ArchiveNeeds, Survey } from "../../worker/contract.ts";
import { archiveIdOf, archiveKeyOf } from "./archive-id.ts";
import type { S3 } from "./archive.ts";
import { discardQuestions, podAsking, resultIn } from "./bucket-job.ts";
import { CLUSTERS, type BaseBackups, type Cluster } from "./kinds.ts";

export interface StoredSurvey extends Survey {
  archive: string;
  time: string;
  /** A hash of what was known of the archive then. */
  trigger: string;
  /** The last segment that Postgres had archived then. */
  archived?: string;
}

/** What can be seen of an archive without its bucket. */
export interface Outside {
  baseBackups: BaseBackups | undefined;
  needs: ArchiveNeeds;
  /** The segment that Postgres writes, and the last file that it has archived. */
  current: string;
  archived?: string;
}

const SURVEY = `${GROUP}/archive-survey`;
const VALID_MS = 3_600_000;

export function archivePathOf({ namespace, name }: Scope, cluster: Cluster): string {
  return `${archivesFolderOf(namespace, name)}/${archiveIdOf(cluster)}`;
}

export function surveyOf(cluster: Cluster | undefined): StoredSurvey | undefined {
  const text = cluster?.metadata.annotations?.[SURVEY];
  const survey = text === undefined ? undefined : (JSON.parse(text) as StoredSurvey);
  return survey?.archive === archiveKeyOf(cluster) ? survey : undefined;
}

/** Until it has found the archive whole up to the primary's timeline, each new segment may change that. */
export function isDue(last: StoredSurvey | undefined, outside: Outside, now = Date.now()): boolean {
  if (outside.archived === undefined) return false;
  if (last?.trigger !== triggerOf(outside) || now - Date.parse(last.time) > VALID_MS) return true;
  return last.whole?.timeline !== timelineOf(outside.current) && last.archived !== outside.archived;
}

/** Throws until the Job has answered. */
export async function surveyArchive(
  scope: Scope<Instance>,
  s3: S3,
  cluster: Cluster,
  outside: Outside,
): Promise<StoredSurvey> {
  const { applier, reader } = scope;
  const { spec, version } = await podAsking(scope, s3, "survey", {
    path: archivePathOf(scope, cluster),
    needs: outside.needs,
  });
  const name = nameEndingIn(scope.name, `survey-${shortHash([version, spec])}`);
  for (const { metadata } of jobsOf(scope, "survey")) if (metadata.name !== name) await applier.delete(JOBS, metadata);

  // The answer is about the moment at which the Job was made.
  const asked = { time: timestampOf(new Date()), trigger: triggerOf(outside), archived: outside.archived };
  const answer = await runHelperJob(scope, {
    metadata: {
      name,
      labels: { [LABELS.work]: workOf(scope, "survey") },
      annotations: { [SURVEY]: JSON.stringify(asked) },
    },
    spec,
    failure: "StorageFailed",
    meanwhile: new Waiting("Checking", `Job ${name} is listing the archive.`),
  });
  const job = reader.get(JOBS, name);
  const moment = JSON.parse(job?.metadata.annotations?.[SURVEY] ?? "{}") as typeof asked;
  const survey = { ...resultIn<"survey">(answer), ...moment, archive: archiveKeyOf(cluster) };
  await applier.patch(CLUSTERS, cluster.metadata, { metadata: { annotations: { [SURVEY]: JSON.stringify(survey) } } });
  await discardQuestions(scope, "survey");
  if (job) await applier.delete(JOBS, job.metadata);
  return survey;
}

function triggerOf({ baseBackups, needs }: Outside): string {
  return shortHash([baseBackups?.firstRecoverabilityPoint, baseBackups?.lastSuccessfulBackupTime, needs]);
}
