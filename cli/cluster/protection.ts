import type { Branch } from "../../crds/branch.ts";
import { Failure } from "../failure.ts";

/** `action` completes "it cannot be …". */
export function refuseProtected({ metadata, spec }: Branch, action: string): void {
  if (!spec.protected) return;
  throw new Failure(
    `Branch ${metadata.name} is protected, so it cannot be ${action}. If you mean it, unset spec.protected.`,
  );
}
