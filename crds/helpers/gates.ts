import type { Branch } from "../schemas/branch.ts";
import type { Instance } from "../schemas/instance.ts";
import { gelBranchName } from "./names.ts";

export interface Gates {
  approval: boolean;
  rehearsal: boolean;
}

/** What stands between a pending migration and the branch. `protected` turns on whatever is not turned off. */
export function gatesOf({ spec }: Branch): Gates {
  const { destructive, rehearse, checks = [], maxLockTime } = spec.migrations ?? {};
  const guarded = spec.protected ?? false;
  return {
    approval: destructive === undefined ? guarded : destructive === "RequireApproval",
    rehearsal: rehearse ?? (guarded || checks.length > 0 || maxLockTime !== undefined),
  };
}

export function backsUpFirst({ spec }: Branch, instance: Instance): boolean {
  return spec.migrations?.backupFirst ?? (spec.protected === true && instance.spec.backups !== undefined);
}

/** The names in Gel of an Instance's protected branches. */
export function protectedNames(branches: Branch[], instance: string): string[] {
  return branches.filter(({ spec }) => spec.instance === instance && spec.protected).map(gelBranchName);
}
