import { inLayers } from "./order.ts";
import { typeIn, type Plan, type Side } from "./plan.ts";
import { linksLeftBehindBy } from "./statements.ts";

/** The triggers and rewrites that a plan will run, in words. Gel has no way to switch them off. */
export function effectsOf(branch: Side, plan: Plan): string[] {
  const inserted = new Set(plan.missing.values());
  const relinkedLater = [...inserted].filter((name) => linksLeftBehindBy(typeIn(branch, name)).length > 0);
  const written = { Insert: inserted, Update: new Set([...updatedTypes(plan), ...relinkedLater]) };
  const effects = Object.entries(written).flatMap(([kind, types]) =>
    [...types].flatMap((name) => {
      const { triggers, pointers } = typeIn(branch, name);
      return [
        ...triggers.filter(({ kinds }) => kinds.includes(kind)).map((trigger) => `trigger ${trigger.name} of ${name}`),
        ...pointers
          .filter(({ rewrites }) => rewrites.includes(kind))
          .map((one) => `the rewrite of ${name}.${one.name}`),
      ];
    }),
  );
  return [...new Set(effects)].sort();
}

/** An object in a cycle is inserted, and then updated. */
function updatedTypes({ missing, changed, relinks, needs }: Plan): string[] {
  const layerOf = new Map(
    inLayers(missing.keys(), needs).flatMap((ids, layer) => ids.map((id) => [id, layer] as const)),
  );
  const inCycles = [...needs].flatMap(([id, { firm, loose }]) => {
    const isEarly = [...firm, ...loose].some((target) => (layerOf.get(target) ?? -1) >= (layerOf.get(id) ?? 0));
    return isEarly ? (missing.get(id) ?? []) : [];
  });
  return [...inCycles, ...changed.values(), ...relinks.map(({ type }) => type)];
}
