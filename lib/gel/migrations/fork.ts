import { INITIAL, InvalidMigrations, reparent, type Migration } from "./migration.ts";

/** A history in which two migrations have the same parent. Each side is a chain. */
export interface Fork {
  shared: Migration[];
  sides: [Migration[], Migration[]];
}

/** `undefined` for files without a fork. */
export function findFork(migrations: Migration[]): Fork | undefined {
  const children = new Map<string, Migration[]>();
  for (const one of migrations) children.set(one.parent, [...(children.get(one.parent) ?? []), one]);
  const chainFrom = (start: Migration[]): Migration[] => {
    const chain: Migration[] = [];
    for (let next = start; next[0] && next.length === 1; next = children.get(next[0].id) ?? []) chain.push(next[0]);
    return chain;
  };
  const shared = chainFrom(children.get(INITIAL) ?? []);
  const [first, second] = children.get(shared.at(-1)?.id ?? INITIAL) ?? [];
  if (!first || !second) return undefined;
  if (first.id === second.id)
    throw new InvalidMigrations(second.origin, `it is the same migration as ${first.origin}. Remove one of them.`);

  const sides: Fork["sides"] = [chainFrom([first]), chainFrom([second])];
  const placed = new Set([...shared, ...sides.flat()]);
  const stray = migrations.find((one) => !placed.has(one));
  if (stray)
    throw new InvalidMigrations(
      stray.origin,
      "it is on neither of the two sides. Merge and rebase one pull request at a time.",
    );
  return { shared, sides };
}

/** Gives `own` new parents and ids, so that it follows `base`. */
export function rebase(own: Migration[], base: Migration[]): Migration[] {
  const moved: Migration[] = [];
  for (const migration of own) moved.push(reparent(migration, (moved.at(-1) ?? base.at(-1))?.id ?? INITIAL));
  return moved;
}
