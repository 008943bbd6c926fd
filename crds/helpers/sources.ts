import type { Branch, Origin } from "../schemas/branch.ts";

export function isRestore(origin: Origin | undefined): boolean {
  return (origin?.backup ?? origin?.dump ?? origin?.upload ?? origin?.time) !== undefined;
}

/** Where a Branch's migrations come from, in words. `undefined` if it leaves its schema to someone else. */
export function migrationSourceOf({ spec }: Branch): string | undefined {
  const { configMaps, promoteFrom } = spec.migrations ?? {};
  return configMaps ? `ConfigMap ${configMaps.join(", ")}` : promoteFrom && `Branch ${promoteFrom.branch}`;
}
