import type { Branch, Origin } from "./branch.ts";
import type { Instance } from "./instance.ts";

export const DEFAULT_STORAGE = "10Gi";
export const DEFAULT_KEEP = 14;
export const DEFAULT_TEMPLATES = 3;
export const DEFAULT_MAX_CONNECTIONS = 40;

export interface Gates {
  approval: boolean;
  rehearsal: boolean;
}

/** What stands between a pending migration and the branch. `protected` turns on whatever is not turned off. */
export function gatesOf({ spec }: Branch): Gates {
  const { destructive, rehearse, checks = [] } = spec.migrations ?? {};
  const guarded = spec.protected ?? false;
  return {
    approval: destructive === undefined ? guarded : destructive === "RequireApproval",
    rehearsal: rehearse ?? (guarded || checks.length > 0),
  };
}

export function backsUpFirst({ spec }: Branch, instance: Instance): boolean {
  return spec.migrations?.backupFirst ?? (spec.protected === true && instance.spec.backups !== undefined);
}

/** What branches may take of a volume. The write-ahead log, which Gel does not let us measure, grows to about 1 GiB. */
export function usableBytes(capacity: number): number {
  return capacity * 0.95 - Math.min(1.25 * 2 ** 30, capacity / 3);
}

export function isRestore(origin: Origin | undefined): boolean {
  return (origin?.backup ?? origin?.dump ?? origin?.upload) !== undefined;
}
