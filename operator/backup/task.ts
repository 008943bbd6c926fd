import type { Backup, BackupStatus } from "../../crds/backup.ts";
import { BACKUPS, REQUESTS } from "../../crds/kinds.ts";
import { shortHash } from "../../crds/names.ts";
import type { Reason } from "../../crds/reasons.ts";
import { holds } from "../../lib/kube/drift.ts";
import { keyOf } from "../../lib/kube/objects.ts";
import type { Context } from "../runtime/context.ts";
import { topics } from "../runtime/dependencies.ts";
import type { Hold } from "../runtime/outcome.ts";
import type { Pass } from "../runtime/pass.ts";
import type { Task } from "../runtime/tasks.ts";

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

export function taskKey({ metadata }: Backup): string {
  return `${BACKUPS.kind}/${keyOf(metadata)}`;
}

export function runningTask(pass: Pass<Backup>): Hold | undefined {
  pass.dependOn(topics.taskOf(BACKUPS, pass.object.metadata));
  return pass.context.tasks.progress(taskKey(pass.object))?.hold;
}

export function isRemoving({ object, context }: Pass<Backup>): boolean {
  return context.tasks.reasonOf(taskKey(object)) === "Deleting";
}

/** Starts slow work, and returns the hold to throw meanwhile. */
export function startTask(pass: Pass<Backup>, { reason, message, inputs, server = "", run }: Work): Hold {
  const { object, context } = pass;
  const { metadata } = object;
  return context.tasks.start(taskKey(object), {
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
  if (outcome && holds(object.status, outcome)) outcomes.delete(object.metadata.uid);
  return outcome;
}

export function forgetTask(backup: Backup, { tasks }: Context): void {
  tasks.cancel(taskKey(backup));
  outcomes.delete(backup.metadata.uid);
}
