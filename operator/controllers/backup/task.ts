import { REQUESTS } from "../../../crds/constants/labels.ts";
import type { Reason } from "../../../crds/constants/reasons.ts";
import { shortHash } from "../../../crds/helpers/names.ts";
import { BACKUPS, type Backup, type BackupStatus } from "../../../crds/schemas/backup.ts";
import { contains } from "../../../lib/kube/drift.ts";
import { topics } from "../../runtime/dependencies.ts";
import type { NotReady } from "../../runtime/not-ready.ts";
import type { Pass } from "../../runtime/scope.ts";
import type { Task } from "../../runtime/tasks.ts";

/** What a task has found out: fields for the status, or that the files are gone. */
export type Outcome = BackupStatus & { removed?: true };

interface Work {
  reason: Reason;
  message: string;
  /** What it depends on, beside the spec. A change ends the wait after a failure. */
  inputs: unknown;
  /** The Instance whose pods must not be replaced meanwhile. */
  server?: string;
  run: (task: Task) => Promise<Outcome>;
}

/** By uid, until the status has them. A restart loses nothing: a Job finds a complete backup in the store. */
const outcomes = new Map<string | undefined, Outcome>();

export function isRemoving(pass: Pass<Backup>): boolean {
  return pass.context.tasks.reasonOf(pass.taskKey) === "Deleting";
}

/** Starts slow work, and returns the hold to throw meanwhile. */
export function startTask(pass: Pass<Backup>, { reason, message, inputs, server = "", run }: Work): NotReady {
  const { object, context } = pass;
  const { metadata } = object;
  return context.tasks.start(pass.taskKey, {
    reason,
    message,
    server,
    inputs: shortHash([metadata.uid, reason, inputs, pass.request(REQUESTS.reconcile)]),
    onChange: () => context.dependencies.changed(topics.taskOf(BACKUPS, metadata)),
    work: async (task) => void outcomes.set(metadata.uid, await run(task)),
  });
}

export function takeOutcome({ object }: Pass<Backup>): Outcome | undefined {
  const outcome = outcomes.get(object.metadata.uid);
  if (outcome && contains(object.status, outcome)) outcomes.delete(object.metadata.uid);
  return outcome;
}

export function forgetOutcome({ metadata }: Backup): void {
  outcomes.delete(metadata.uid);
}
