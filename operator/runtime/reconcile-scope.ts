import type { Backup, Branch, Instance, Snapshot } from "../../crds/index.ts";
import type { Resource, Scope } from "./scope.ts";
import type { StatusBuilder } from "./status.ts";
import type { TaskSlot } from "./task-slot.ts";

/** A scope with what only controllers hold, and only until their reconcile ends. */
export interface ReconcileScope<T extends Resource = Resource> extends Scope<T> {
  readonly status: StatusBuilder<T>;
  readonly task: TaskSlot<T>;
}

export type InstanceScope = ReconcileScope<Instance>;
export type BranchScope = ReconcileScope<Branch>;
export type BackupScope = ReconcileScope<Backup>;
export type SnapshotScope = ReconcileScope<Snapshot>;
