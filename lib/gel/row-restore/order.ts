/** The objects that one links to. `firm` ones must exist when it is inserted, and `loose` ones can be linked later. */
export interface Needs {
  firm: string[];
  loose: string[];
}

/** Each layer takes a statement, so a long chain of loose links is made by updates. */
const MOST_LAYERS_FOR_LOOSE_LINKS = 50;

/**
 * Orders objects so that each comes after those that it links to, as far as cycles allow. An update runs triggers and
 * rewrites of its own, so a link is put off only where it must be. Needs that are not among `ids` are met already.
 */
export function inLayers(ids: Iterable<string>, needs: Map<string, Needs>): string[][] {
  const waiting = new Map([...ids].map((id) => [id, { firm: 0, loose: 0 }]));
  const dependents = new Map<string, [id: string, kind: keyof Needs][]>();
  for (const [id, count] of waiting) {
    for (const kind of ["firm", "loose"] as const) {
      for (const target of needs.get(id)?.[kind].filter((one) => waiting.has(one)) ?? []) {
        count[kind]++;
        if (!dependents.has(target)) dependents.set(target, []);
        dependents.get(target)?.push([id, kind]);
      }
    }
  }

  const layers: string[][] = [];
  const unblocked = new Set([...waiting].flatMap(([id, { firm }]) => (firm === 0 ? [id] : [])));
  while (waiting.size > 0) {
    const whole = [...unblocked].filter((id) => waiting.get(id)?.loose === 0);
    const takesWhole = whole.length > 0 && layers.length < MOST_LAYERS_FOR_LOOSE_LINKS;
    const layer = takesWhole ? whole : unblocked.size > 0 ? [...unblocked] : [inCycle(waiting, needs)];
    layers.push(layer);
    for (const id of layer) {
      waiting.delete(id);
      unblocked.delete(id);
    }
    for (const [id, kind] of layer.flatMap((done) => dependents.get(done) ?? [])) {
      const count = waiting.get(id);
      if (count && --count[kind] === 0 && kind === "firm") unblocked.add(id);
    }
  }
  return layers;
}

/** Where every object that is left waits for another, following the firm links must lead round in a circle. */
function inCycle(waiting: Map<string, unknown>, needs: Map<string, Needs>): string {
  const seen = new Set<string>();
  let [id = ""] = waiting.keys();
  while (!seen.has(id)) {
    seen.add(id);
    id = needs.get(id)?.firm.find((target) => waiting.has(target)) ?? id;
  }
  return id;
}
