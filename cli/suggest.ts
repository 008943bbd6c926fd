import { closest, distance } from "fastest-levenshtein";

const MOST_LISTED = 8;

/** A sentence to follow "there is no such thing": the nearest name, or the names that there are. */
export function suggest(name: string, known: string[]): string {
  if (known.length === 0) return "";
  const nearest = closest(name, known);
  if (distance(name, nearest) <= Math.max(2, name.length / 3)) return `Did you mean ${nearest}?`;
  return `There ${known.length === 1 ? "is" : "are"}: ${listSome(known)}.`;
}

export function listSome(names: string[]): string {
  const rest = names.length - MOST_LISTED;
  return names.slice(0, MOST_LISTED).join(", ") + (rest > 0 ? ` and ${rest} more` : "");
}
