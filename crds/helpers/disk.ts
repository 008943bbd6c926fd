import type { Instance } from "../schemas/instance.ts";
import { reportedPvcName } from "./names.ts";

/** For a message: what to raise when an Instance's volume is too small. */
export function sizeSettingOf(instance: Instance): string {
  const { metadata, spec } = instance;
  if (spec.postgres?.managed) return `spec.postgres.managed.storage.size of Instance ${metadata.name}`;
  const pvc = reportedPvcName(instance);
  return pvc === spec.storage?.existingClaim
    ? `the size of PVC ${pvc}`
    : `spec.storage.size of Instance ${metadata.name}`;
}

/** What branches may take of a volume. The write-ahead log, which Gel does not let us measure, grows to about 1 GiB. */
export function usableBytes(capacity: number): number {
  return capacity * 0.95 - Math.min(1.25 * 2 ** 30, capacity / 3);
}
