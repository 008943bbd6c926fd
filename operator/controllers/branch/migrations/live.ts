// DDL for a branch that applications use.

import { DEFAULT_LOCK_TIMEOUT, parseShortDuration, type Branch } from "../../../../crds/index.ts";
import type { BranchTask } from "../../../provision/managed-branch.ts";
import type { Runner } from "../../../provision/migrate.ts";
import { Superseded, Waiting } from "../../../runtime/index.ts";
import { withBranchLock, type LockKind } from "../../../server/branch-lock.ts";
import { steppingBack, type Ddl, type RetryPolicy } from "../../../server/step-back.ts";
import { FRESH_MS } from "./backup-gate.ts";

/** Each attempt waits for the branch's dumps and copies, and gives its turn up while it waits for anyone else. */
export function liveRunner(object: Branch, task: BranchTask): Runner {
  const { server, name } = task.branch;
  return (step) => {
    const since = Date.now();
    let hasWaited = false;
    const onWait = (behind: LockKind): void => {
      hasWaited = true;
      task.report(`${step.title} waits for a ${behind} of the branch to end.`);
    };
    const start = <T>(attempt: () => Promise<T>): Promise<T> => {
      // The gates are passed again, so that the backup from before the migration is a fresh one.
      if (Date.now() - since > FRESH_MS) throw new Superseded();
      if (hasWaited) task.report(`${step.title} is being applied.`);
      return server.compile(attempt);
    };
    return runLive(object, task, step, (attempt) =>
      withBranchLock(server, { kind: "migration", branch: name, onWait }, () => start(attempt)),
    );
  };
}

export async function runLive(
  { spec }: Branch,
  task: BranchTask,
  ddl: Ddl,
  admit: RetryPolicy["admit"] = (attempt) => attempt(),
): Promise<void> {
  const lockTimeoutMs = parseShortDuration(spec.migrations?.lockTimeout ?? DEFAULT_LOCK_TIMEOUT);
  const onWait = (message: string): void => task.block(new Waiting("WaitingForLock", message));
  // An attempt may get its lock and then work for minutes, during which no rollout may restart the server.
  const admitAsWork: RetryPolicy["admit"] = (attempt) =>
    admit(() => {
      task.unblock("WaitingForLock");
      return attempt();
    });
  const patience = { lockTimeoutMs, admit: admitAsWork, onWait, stopIfChanged: task.stopIfChanged };
  await steppingBack(task.branch.server, task.branch.name, ddl, patience);
  task.unblock("WaitingForLock");
}
