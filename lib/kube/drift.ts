import { isDeepStrictEqual } from "node:util";
import { parseQuantity } from "./quantity.ts";

/** Whether `live` has everything in `wanted`. Defaults, and fields that others have added, are no drift. */
export function contains(live: unknown, wanted: unknown): boolean {
  if (wanted === undefined || wanted === live) return true;
  if (Array.isArray(wanted)) {
    const items: unknown[] = Array.isArray(live) ? live : [];
    // A list of plain values, such as a command line, has one owner and an order.
    if (wanted.length > 0 && wanted.every(isScalar)) return isDeepStrictEqual(items, wanted);
    return wanted.every((item) => items.some((candidate) => contains(candidate, item)));
  }
  if (typeof wanted === "object" && wanted !== null) {
    const fields = (live ?? {}) as Record<string, unknown>;
    return Object.entries(wanted).every(([key, value]) => contains(fields[key], value));
  }
  // The API server omits zero values and respells quantities.
  if (live === undefined) return !wanted;
  return isScalar(live) && isScalar(wanted) && parseQuantity(live) === parseQuantity(wanted);
}

function isScalar(value: unknown): value is string | number {
  return typeof value === "string" || typeof value === "number";
}
