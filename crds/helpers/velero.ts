import type { Metadata } from "../../lib/kube/objects.ts";

/** The only sign of a restore on an object that was saved before the operator had noted anything on it. */
export function isRestoredByVelero({ labels }: Metadata): boolean {
  return labels?.["velero.io/restore-name"] !== undefined;
}
