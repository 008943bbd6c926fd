import type { Branch } from "../schemas/branch.ts";
import type { Instance } from "../schemas/instance.ts";
import { gelBranchName } from "./names.ts";

export interface Gates {
  approval: boolean;
  rehearsal: boolean;
}

/** What stands between a pending migration and the branch. A preview has only the gates that it asks for. */
export function gatesOf({ spec }: Branch, isPreview: boolean): Gates {
  const { destructive, rehearse, checks = [], maxLockTime } = spec.migrations ?? {};
  return {
    approval: destructive === undefined ? !isPreview : destructive === "RequireApproval",
    rehearsal: rehearse ?? (spec.protected === true || checks.length > 0 || maxLockTime !== undefined),
  };
}

/** Which migrations wait for a backup. On a protected Branch, those that lose data also wait for a destination. */
export function backupGateOf({ spec }: Branch, instance: Instance, isPreview: boolean): "all" | "destructive" | "none" {
  const { backupFirst, destructive } = spec.migrations ?? {};
  const hasDestination = instance.spec.backups !== undefined;
  if (backupFirst !== undefined) return backupFirst ? "all" : "none";
  if (spec.protected) return hasDestination ? "all" : "destructive";
  return hasDestination && !isPreview && destructive !== "Allow" ? "destructive" : "none";
}

/** The names in Gel of an Instance's protected branches. */
export function protectedNames(branches: Branch[], instance: string): string[] {
  return branches.filter(({ spec }) => spec.instance === instance && spec.protected).map(gelBranchName);
}
