// Whether a built-in rule keeps all of a property's constraints, and how. No row is read for that.
import { holdsForEarlierDate, holdsWithoutValue, isAlone, KEPT, needOf, type Need, type Constraint } from "./needs.ts";
import { isAtReservedDomain, roomFor, tagFinder, textMaker, type Demands } from "./plausible.ts";
import { SELF, withSelfAs } from "./references.ts";
import { EMPTY_VALUES, typesOf, type BuiltInRule, type TextRule } from "./rules.ts";
import type { Property } from "./schema.ts";

/** Evaluates a constraint's EdgeQL, which only a server can. */
export interface Judge {
  /** Those of the values that the constraint refuses, or all if it fails. Each is cast from text to `type`. */
  refused: (constraint: Constraint, type: string, values: string[]) => Promise<string[]>;
  elementsOf: (array: string) => Promise<string[]>;
}

export interface Fit {
  demands: Demands;
  /** All that its constraints allow. */
  oneOf?: string[];
  /** The rule's own words would break a constraint, so other characters take the place of the value's. */
  keepsLayout?: boolean;
  /** A mask may be a value that another type has kept, or has got from another rule. */
  canCoincide?: boolean;
}

/** It completes a sentence that starts with the property's name. */
export class Misfit extends Error {}

const SAMPLES = 4000;
export const TAG_ROOM = 16;
const SAMPLE_KEY = Buffer.from("samples");
const SAMPLE_LENGTHS = [...Array.from({ length: 64 }, (_, index) => index + 1), 100, 300, 1100];

export function demandsOf(properties: Property[]): Demands {
  const needs = properties.flatMap(({ constraints }) => constraints.map(needOf));
  const limits = needs.filter((need) => need.kind === "limit");
  const unique = needs.filter((need) => need.kind === "unique");
  const sorted = (lengths: number[]): number[] => [...new Set(lengths)].sort((a, b) => a - b);
  return {
    unique: unique.length > 0,
    caseless: unique.some(({ isCaseless }) => isCaseless),
    maxLengths: sorted(limits.map(({ most }) => most).filter(Number.isFinite)),
    minLengths: sorted(limits.map(({ least }) => least).filter(Boolean)),
  };
}

/** Whether the property gets the same masks as the others with its rule. */
export function sharesMasks(rule: BuiltInRule, property: Property): boolean {
  // One exclusive name would give a suffix to every other.
  if (["firstName", "lastName", "address", "shiftDate", "empty"].includes(rule)) return false;
  const [most = Infinity] = demandsOf([property]).maxLengths;
  return most >= roomFor(rule as TextRule) && property.constraints.every((one) => needOf(one).kind !== "oneOf");
}

/** Throws a `Misfit` if there is no way. `shared` is what the properties that share its masks ask for. */
export async function fitOf(rule: BuiltInRule, property: Property, shared: Demands, judge: Judge): Promise<Fit> {
  const demands = demandsOf([property]);
  const { base = "", name } = property.type;
  if (rule === "empty") return { demands, canCoincide: await checkEmpty(property, judge) };
  if (!typesOf(rule).includes(base))
    throw new Misfit(`is of type ${name}, and the rule ${rule} is for ${typesOf(rule).join(", ")}`);

  if (rule === "shiftDate" || base !== "std::str") {
    const kept = base === "std::bytes" ? KEPT.length : KEPT.presence;
    for (const constraint of property.constraints) {
      if (!holds(needOf(constraint), kept) && !(rule === "shiftDate" && holdsForEarlierDate(constraint)))
        throw broken(rule, constraint);
    }
    return { demands: rule === "hash" ? shared : demands, canCoincide: base !== "std::uuid" };
  }
  const oneOf = property.constraints.map(needOf).find((need) => need.kind === "oneOf");
  if (oneOf) return { demands, oneOf: await allowedValues(rule, property, oneOf.values, judge), canCoincide: true };

  const ways: Fit[] = sharesMasks(rule, property) ? [{ demands: shared }, { demands }] : [{ demands }];
  if (!isAtReservedDomain(rule)) ways.push({ demands, keepsLayout: true });
  let misfit: unknown;
  for (const way of ways) {
    try {
      return await tryText(rule, property, way, judge);
    } catch (error) {
      if (!(error instanceof Misfit)) throw error;
      misfit = error;
    }
  }
  throw misfit;
}

/** For a rule that gives different masks to different values, and keeps that much of each. */
function holds(need: Need, kept: number): boolean {
  if (need.kind === "unique") return !need.isLoose;
  return need.kind === "limit" ? kept >= KEPT.length : need.kind === "condition" && need.holdsWith <= kept;
}

function broken(rule: BuiltInRule, constraint: Constraint): Misfit {
  const what = constraint.name === "index" ? "an index that can refuse a value" : `the constraint ${constraint.name}`;
  const others = isAlone(constraint) ? "" : " together with another property";
  return new Misfit(`has ${what}${others}, which the rule ${rule} may break. Give it an expression, or another rule`);
}

/** Says whether it leaves a value. */
async function checkEmpty({ required, isMulti, type, constraints }: Property, judge: Judge): Promise<boolean> {
  const value = EMPTY_VALUES[type.base ?? ""];
  if (required && (isMulti || !(type.isArray || value || type.firstLabel !== undefined)))
    throw new Misfit("is required, and has no empty value. Give it an expression");
  for (const constraint of constraints) {
    // No element is left for its constraint to refuse.
    if (type.isArray && !constraint.isOnArray) continue;
    const need = needOf(constraint);
    const isAboutPresence = !type.isArray && need.kind === "condition" && need.holdsWith === KEPT.presence;
    const canBeTried = !type.isArray && (need.kind === "condition" ? need.isAlone : need.kind !== "unique");
    const isMet = async (): Promise<boolean> =>
      canBeTried &&
      value?.text !== undefined &&
      (await judge.refused(constraint, type.base ?? "", [value.text])).length === 0;
    if (!(required ? isAboutPresence || (await isMet()) : holdsWithoutValue(constraint)))
      throw broken("empty", constraint);
  }
  return required;
}

async function allowedValues(rule: TextRule, property: Property, array: string, judge: Judge): Promise<string[]> {
  let allowed = [...new Set(await judge.elementsOf(array))];
  for (const constraint of property.constraints) {
    const need = needOf(constraint);
    if (need.kind === "unique" || (need.kind === "condition" && need.holdsWith === KEPT.presence)) continue;
    if (need.kind === "condition" && !need.isAlone) throw broken(rule, constraint);
    const refused = await judge.refused(constraint, "std::str", allowed);
    allowed = allowed.filter((value) => !refused.includes(value));
  }
  // Only values that stay apart under any function of an `exclusive` can be exchanged.
  const bare = new Set(allowed.map((value) => value.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "")));
  for (const constraint of property.constraints) {
    const need = needOf(constraint);
    const isTransformed = /str_|\?\?/.test(constraint.expression) && bare.size < allowed.length;
    if (need.kind === "unique" && (need.isLoose || isTransformed)) throw broken(rule, constraint);
  }
  return allowed;
}

async function tryText(rule: TextRule, property: Property, way: Fit, judge: Judge): Promise<Fit> {
  const make = way.keepsLayout ? () => undefined : textMaker(SAMPLE_KEY, rule, way.demands);
  const lengths = lengthsFor(property, way.demands);
  const madeUp = lengths.filter((length) => make(sampleOf(length, 0)) !== undefined);
  const isScrambled = madeUp.length < lengths.length;
  if (isScrambled && isAtReservedDomain(rule)) {
    const room = way.demands.unique ? `${roomFor(rule)} characters to keep its values apart` : "more room";
    throw new Misfit(
      `is too short for the rule ${rule}, which needs ${room} at a reserved domain. Give it another rule`,
    );
  }
  const samples = (): Buffer[] =>
    Array.from({ length: SAMPLES }, (_, n) => sampleOf(madeUp[n % madeUp.length] ?? 1, n));
  const refusesAny = async (constraint: Constraint, values: string[]): Promise<boolean> =>
    (await judge.refused(constraint, "std::str", values)).length > 0;
  for (const constraint of property.constraints) {
    const need = needOf(constraint);
    if (isScrambled && !holds(need, KEPT.layout)) throw broken(rule, constraint);
    if (madeUp.length === 0) continue;
    if (need.kind === "unique" && need.through !== undefined) {
      const tagOf = tagFinder(SAMPLE_KEY, rule);
      const tagged = samples().map((value) => tagOf(value).padEnd(TAG_ROOM) + (make(value) ?? ""));
      if (await refusesAny(keepsTag(need.through), tagged)) throw broken(rule, constraint);
    }
    if (need.kind !== "condition" || holds(need, rule === "text" ? KEPT.length : KEPT.presence)) continue;
    const masks = samples().map((value) => make(value) ?? "");
    if (!need.isAlone || (await refusesAny(constraint, masks))) throw broken(rule, constraint);
  }
  return { ...way, canCoincide: isScrambled };
}

/** For a tag, padded to `TAG_ROOM`, and then its mask: whether the function's result for the mask still has the tag. */
export function keepsTag(through: string): Constraint {
  const result = withSelfAs(`(${SELF}[${TAG_ROOM}:])`, through);
  return { name: "tag", expression: `contains(str_lower(to_str(<json>(${result}))), str_trim(${SELF}[:${TAG_ROOM}]))` };
}

/** Lengths that the property's values may have, with those at which a mask changes its form. */
function lengthsFor(property: Property, { maxLengths, minLengths }: Demands): number[] {
  const own = demandsOf([property]);
  const least = Math.max(1, ...own.minLengths);
  const most = Math.min(...own.maxLengths);
  // A sample for a limit of megabytes would tell no more than a short one.
  const edges = [...maxLengths, ...minLengths].filter((limit) => limit <= 1100).flatMap((limit) => [limit, limit + 1]);
  return [...new Set([least, ...SAMPLE_LENGTHS, ...edges])].filter((length) => length >= least && length <= most);
}

/** Its first character makes even the shortest differ from each other. Some end as an image's URL does. */
function sampleOf(length: number, number: number): Buffer {
  const rest = (number % 2 === 0 ? "" : ".jpeg").slice(0, length - 1).padStart(length - 1, "x");
  return Buffer.from(String.fromCodePoint(0x4e00 + number) + rest);
}
