// What a masked copy has let out. It is stored with the copy, so that any later mask can be held against it.
import { createHash } from "node:crypto";
import { Coverage, outlineOf, pathsOf, type Outline } from "./coverage.ts";
import type { Mask, Rule } from "./rules.ts";
import type { StoredType } from "./schema.ts";

interface ExposedType extends Outline {
  /**
   * By path: `keep`, a built-in rule, `expression <hash>`, or `undecided` for a boolean or an enum that version 0.1
   * has kept unasked. Absent if the copy has no objects of the type.
   */
  treated?: Record<string, string>;
}

export type Exposure = ExposedType[];

export interface Excess {
  /** The properties and types of which the copy may have more than the mask allows. */
  forbidden: string[];
  /** Those that were kept without a decision, and still have none. */
  undecided: string[];
}

const UNDECIDED = "undecided";
const EXPRESSION = "expression ";

export function exposureOf(types: StoredType[], mask: Mask): Exposure {
  const coverage = new Coverage(types.map(outlineOf), mask);
  return types.map((type) => {
    if (type.abstract || coverage.isDeleted(type)) return outlineOf(type);
    const treated = [...pathsOf(type).keys()].map((path) => [path, labelOf(coverage.decisionFor(type, path)?.rule)]);
    return { ...outlineOf(type), treated: Object.fromEntries(treated) as Record<string, string> };
  });
}

export function excessOf(exposure: Exposure, mask: Mask): Excess {
  const coverage = new Coverage(exposure, mask);
  const forbidden = new Set<string>();
  const undecided = new Set<string>();
  for (const type of exposure) {
    if (type.treated && coverage.isDeleted(type)) {
      forbidden.add(type.name);
      continue;
    }
    for (const [path, had] of Object.entries(type.treated ?? {})) {
      const wanted = labelOf(coverage.decisionFor(type, path)?.rule);
      if (!isWithin(had, wanted)) forbidden.add(coverage.originOf(type, path));
      else if (had === UNDECIDED && wanted === UNDECIDED) undecided.add(coverage.originOf(type, path));
    }
  }
  return { forbidden: [...forbidden].sort(), undecided: [...undecided].sort() };
}

/**
 * The properties that only a star would keep, although the last copy has masked them, under this name or perhaps
 * another. That is how a drop or a rename looks while only one of the migration and the mask has arrived.
 */
export function uncoveredSince(last: Exposure, types: StoredType[], mask: Mask): string[] {
  const outlines = types.map(outlineOf);
  const coverage = new Coverage(outlines, mask);
  const earlierCoverage = new Coverage(last, mask);
  const uncovered = outlines.flatMap((type) => {
    const earlier = last.find(({ name }) => name === type.name);
    if (!earlier?.treated || coverage.isDeleted(type)) return [];
    const masked = Object.entries(earlier.treated).flatMap(([path, label]) => (isKept(label) ? [] : [path]));
    const hasRule = (path: string): boolean => (earlierCoverage.decisionFor(earlier, path)?.rule ?? "keep") !== "keep";
    const mayBeRenamed = masked.some((path) => !type.paths.includes(path) && hasRule(path));
    return type.paths
      .filter((path) => masked.includes(path) || (mayBeRenamed && !earlier.paths.includes(path)))
      .filter((path) => coverage.decisionFor(type, path)?.entry.endsWith("*"))
      .map((path) => coverage.originOf(type, path));
  });
  return [...new Set(uncovered)].sort();
}

/** The properties that have their original values, and those whose expression has seen any of the object's. */
export function summaryOf(exposure: Exposure): { kept: string[]; fromExpressions: string[] } {
  const namesWith = (matches: (label: string) => boolean): string[] =>
    exposure
      .flatMap(({ name, treated = {} }) =>
        Object.entries(treated).flatMap(([path, label]) => (matches(label) ? [`${name}.${path}`] : [])),
      )
      .sort();
  return {
    kept: namesWith(isKept),
    fromExpressions: namesWith((label) => label.startsWith(EXPRESSION)),
  };
}

function isKept(label: string): boolean {
  return label === "keep" || label === UNDECIDED;
}

function isWithin(had: string, wanted: string): boolean {
  if (had === wanted || had === "empty") return true;
  // An expression may have copied any other property into this one.
  if (had.startsWith(EXPRESSION)) return false;
  // The rule of a property that is about to be dropped may go first, and nothing more gets out by that.
  return wanted === "keep" || (wanted === UNDECIDED && had !== "keep");
}

function labelOf(rule: Rule | "keep" | undefined): string {
  if (rule === undefined || typeof rule === "string") return rule ?? UNDECIDED;
  return EXPRESSION + createHash("sha256").update(JSON.stringify(rule)).digest("hex").slice(0, 16);
}
