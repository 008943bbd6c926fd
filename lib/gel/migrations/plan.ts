import { destructiveSteps } from "./destructive.ts";
import type { Fixup } from "./history.ts";
import { INITIAL, type Migration } from "./migration.ts";

/** A migration that a branch has. */
export interface Revision {
  id: string;
  /** Set if it came from DDL run by hand or from development mode, and not from a file. */
  generatedBy?: string | null;
}

/** A pending migration, and in words what it can lose. */
export interface Step {
  revision: string;
  destructive: string[];
}

export type HistoryPlan =
  | { kind: "current" }
  | { kind: "behind"; pending: Migration[] }
  /** The branch has the history from before a squash. `fixup` is absent if it has already run. */
  | { kind: "squashed"; fixup?: Migration; rewrite: Migration[]; pending: Migration[] }
  | { kind: "ahead"; extra: Revision[] }
  | { kind: "diverged"; lastShared: string; applied: Revision; wanted: Migration };

export function planHistory(applied: Revision[], wanted: Migration[], fixups: Fixup[] = []): HistoryPlan {
  const shared = sharedLength(applied, wanted);
  const ours = applied[shared];
  const theirs = wanted[shared];
  if (!ours) return theirs ? { kind: "behind", pending: wanted.slice(shared) } : { kind: "current" };

  const tip = applied.at(-1)?.id;
  for (const { migration, target } of fixups) {
    if (migration.parent !== tip && migration.id !== tip) continue;
    const end = wanted.findIndex(({ id }) => id === target) + 1;
    if (end === 0) continue;
    const fixup = migration.id === tip ? undefined : migration;
    return { kind: "squashed", fixup, rewrite: wanted.slice(0, end), pending: wanted.slice(end) };
  }

  if (!theirs) return { kind: "ahead", extra: applied.slice(shared) };
  return { kind: "diverged", lastShared: applied[shared - 1]?.id ?? INITIAL, applied: ours, wanted: theirs };
}

/** The migrations of a plan that run against the data, in order. */
export function stepsOf(plan: HistoryPlan): Migration[] {
  if (plan.kind === "behind") return plan.pending;
  if (plan.kind === "squashed") return [...(plan.fixup ? [plan.fixup] : []), ...plan.pending];
  return [];
}

/** What a plan would run, and what each of those migrations can lose. */
export function assess(plan: HistoryPlan, wanted: Migration[]): Step[] {
  const steps = stepsOf(plan);
  if (steps.length === 0) return [];
  // A fixup runs on the history from before a squash, of which the files tell nothing.
  const fixup = plan.kind === "squashed" && plan.fixup ? destructiveSteps([plan.fixup]) : [];
  const fromFiles = destructiveSteps(wanted);
  const losses = [...fixup, ...fromFiles.slice(fromFiles.length - steps.length + fixup.length)];
  return steps.map(({ id }, index) => ({ revision: id, destructive: losses[index] ?? [] }));
}

/** How many migrations two histories have in common. */
export function sharedLength(a: Revision[], b: Revision[]): number {
  const fork = a.findIndex(({ id }, index) => id !== b[index]?.id);
  return fork < 0 ? a.length : fork;
}
