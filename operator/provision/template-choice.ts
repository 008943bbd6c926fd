/**
 * How many of a new branch's migrations are worth keeping as a template, given that `base` of them already are.
 * `shared` holds, for each other Branch of the Instance, how many migrations it has in common with the new one.
 * Always keeping all of them would make a template of every pull request, and evict the one that they all start from.
 */
export function templateLength(total: number, base: number, shared: number[]): number {
  const saving = (length: number): number => (length - base) * shared.filter((other) => other >= length).length;
  const [best] = shared.filter((length) => length > base).sort((a, b) => saving(b) - saving(a) || b - a);
  if (best !== undefined) return best;
  // Where others share the base and no more, the rest is this branch's own, such as a pull request's migration.
  return base > 0 && shared.includes(base) ? base : total;
}
