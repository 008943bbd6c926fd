import type { Branch } from "../../crds/schemas/branch.ts";
import { currentHealth } from "../../lib/kube/conditions.ts";
import { Failure } from "../failure.ts";

/** `action` completes "it cannot be …". */
export function refuseProtected({ metadata, spec }: Branch, action: string): void {
  if (!spec.protected) return;
  throw new Failure(
    `Branch ${metadata.name} is protected, so it cannot be ${action}. If you mean it, unset spec.protected.`,
  );
}

/** One that is lost has nothing left to protect. */
export function refuseToRebuild(branch: Branch, action: string): void {
  if (currentHealth(branch)?.reason !== "BranchLost") refuseProtected(branch, action);
}
