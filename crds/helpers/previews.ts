import type { Branch } from "../schemas/branch.ts";

/** It has a `ttl`, and nothing in its spec that keeps the branch all the same. */
export function asksToExpire({ spec }: Branch): boolean {
  return spec.ttl !== undefined && spec.protected !== true && spec.deletionPolicy !== "Retain";
}

/** As far as the status tells. A Branch that has adopted its branch never expires, and so is no preview. */
export function isPreview(branch: Branch): boolean {
  return asksToExpire(branch) && branch.status?.expires !== undefined;
}
