import { Coverage, outlineOf, pathsOf, qualify } from "./coverage.ts";
import { BadMask, EMPTY_VALUES, IncompleteMask, TYPES_OF, type BuiltInRule, type Mask, type Rule } from "./rules.ts";
import type { Link, Property, StoredType } from "./schema.ts";

export interface Expression {
  kind: "expression";
  type: string;
  property: Property;
  expression: string;
}

export type Treatment =
  | { kind: "keep" }
  | { kind: "rule"; rule: BuiltInRule; property: Property }
  | Expression
  /** A link, which loses its target if that is an object of one of the `deleted` types. */
  | { kind: "unlink"; link: string; required: boolean; deleted: "all" | string[] };

export type TablePlan =
  /** A table of a link or a multi property has the columns `source` and `target`, and no row without a target. */
  | { kind: "object" | "pointer"; name: string; columns: Map<string, Treatment>; multi: Expression[] }
  | { kind: "emptied" }
  /** Its rows come from an expression, as those of its owner go by. */
  | { kind: "generated" };

/** What all the properties with one rule ask of it. It holds for each of them, so that equal values stay equal. */
export interface Demands {
  unique: boolean;
  maxLengths: number[];
  minLengths: number[];
}

export interface MaskPlan {
  /** By the id in a dump. A table that is not here must have no rows. */
  tables: Map<string, TablePlan>;
  demands: Partial<Record<BuiltInRule, Demands>>;
  expressions: Expression[];
  /** Rows are looked up while they are dumped, so the source must be a copy that nobody changes. */
  queriesSource: boolean;
  /** Exclusive across several types, which a restore does not check, and with a rule that can repeat a value. */
  toRecheck: { type: string; property: string }[];
  /** The constraints that a rule may break, in words. Gel does not say which one has stopped a restore. */
  atRisk: string[];
  warnings: string[];
}

const KEPT_BY_RULES = ["std::exclusive", "std::max_len_value", "std::min_len_value"];
const KEEP: Treatment = { kind: "keep" };

/** Throws unless every stored property is accounted for. */
export function planMask(types: StoredType[], mask: Mask): MaskPlan {
  refuseBadEntries(types, mask);
  return new Planner(types, new Coverage(types.map(outlineOf), mask)).plan();
}

function refuseBadEntries(types: StoredType[], { rules = {}, keep = [] }: Mask): void {
  const seen = new Set(keep.map(qualify));
  const structural = types.flatMap(({ name, links }) =>
    ["id", ...links.map((link) => link.name)].map((one) => `${name}.${one}`),
  );
  for (const name of Object.keys(rules).map(qualify)) {
    if (!/^[^.]+\.(?!\*$)./s.test(name))
      throw new BadMask(`mask.rules has ${name}. Write a property as default::User.email`);
    if (structural.includes(name)) throw new BadMask(`${name} cannot have a rule: ids and links are always kept`);
    if (seen.has(name)) throw new BadMask(`${name} is in the mask twice. Leave one of the two`);
    seen.add(name);
  }
}

class Planner {
  private readonly result: MaskPlan = {
    tables: new Map(),
    demands: {},
    expressions: [],
    queriesSource: false,
    toRecheck: [],
    atRisk: [],
    warnings: [],
  };
  private readonly uncovered = new Set<string>();
  private readonly concrete: StoredType[];

  constructor(
    private readonly types: StoredType[],
    private readonly coverage: Coverage,
  ) {
    this.concrete = types.filter(({ abstract }) => !abstract);
  }

  plan(): MaskPlan {
    for (const type of this.concrete) {
      if (!this.coverage.isDeleted(type)) this.planType(type);
      else
        for (const { id } of [type, ...type.properties, ...type.links]) this.result.tables.set(id, { kind: "emptied" });
    }
    const { warnings } = this.coverage;
    if (this.uncovered.size > 0) throw new IncompleteMask([...this.uncovered].sort(), warnings);
    return { ...this.result, warnings };
  }

  private planType(type: StoredType): void {
    const { tables } = this.result;
    const columns = new Map<string, Treatment>([["id", KEEP]]);
    const multi: Expression[] = [];
    const pointerTable = (name: string, target: Treatment, more: [string, Treatment][] = []): TablePlan => ({
      ...{ kind: "pointer", name: `${type.name}.${name}`, multi: [] },
      columns: new Map([["source", KEEP], ["target", target], ...more]),
    });

    for (const property of type.properties) {
      const treatment = this.treat(type, property.name, property);
      if (!property.isMulti) columns.set(property.name, treatment);
      else if (treatment.kind !== "expression") tables.set(property.id, pointerTable(property.name, treatment));
      else {
        tables.set(property.id, { kind: "generated" });
        multi.push(treatment);
      }
    }
    for (const link of type.links) {
      const treatment = this.treatLink(type, link);
      columns.set(link.name, treatment);
      const more = link.properties.map((one): [string, Treatment] => [
        one.name,
        this.treat(type, `${link.name}@${one.name}`, one),
      ]);
      tables.set(link.id, pointerTable(link.name, treatment, more));
    }
    tables.set(type.id, { kind: "object", name: type.name, columns, multi });
  }

  private treat(type: StoredType, path: string, property: Property): Treatment {
    const rule = this.coverage.decisionFor(type, path)?.rule;
    if (rule === undefined) this.uncovered.add(this.coverage.originOf(type, path));
    if (rule === undefined || rule === "keep") return KEEP;
    const misfit = misfitOf(rule, path, property);
    if (misfit) throw new BadMask(`${type.name}.${path} ${misfit}`);

    const isArbitrary = typeof rule !== "string" || rule === "empty";
    if (isArbitrary) this.recheck(type, path);
    for (const constraint of new Set(property.constraints)) {
      if (isArbitrary || !KEPT_BY_RULES.includes(constraint))
        this.result.atRisk.push(`${constraint} on ${type.name}.${path}`);
    }
    if (typeof rule !== "string") {
      const treatment: Expression = { kind: "expression", type: type.name, property, ...rule };
      this.result.expressions.push(treatment);
      this.result.queriesSource = true;
      return treatment;
    }
    const demands = (this.result.demands[rule] ??= { unique: false, maxLengths: [], minLengths: [] });
    demands.unique ||= property.exclusive !== undefined;
    if (property.maxLength !== undefined) demands.maxLengths.push(property.maxLength);
    if (property.minLength !== undefined) demands.minLengths.push(property.minLength);
    return { kind: "rule", rule, property };
  }

  private recheck({ lineage }: StoredType, property: string): void {
    const isExclusiveIn = (name: string): boolean =>
      this.types.some((one) => one.name === name && pathsOf(one).get(property)?.exclusive === "plain");
    const type = lineage.findLast(isExclusiveIn);
    if (type === undefined || property.includes("@")) return;
    const isShared = this.concrete.filter((one) => one.lineage.includes(type)).length > 1;
    const { toRecheck } = this.result;
    if (isShared && !toRecheck.some((one) => one.type === type && one.property === property))
      toRecheck.push({ type, property });
  }

  private treatLink(type: StoredType, { name, targets, required, isMulti }: Link): Treatment {
    const reached = this.concrete.filter(({ lineage }) => targets.some((target) => lineage.includes(target)));
    const deleted = reached.filter((one) => this.coverage.isDeleted(one)).map((one) => one.name);
    if (deleted.length === 0) return KEEP;
    const [link, isAll] = [`${type.name}.${name}`, deleted.length === reached.length];
    if (required && (isAll || isMulti)) throw requiredLink(link, deleted);
    this.result.queriesSource ||= !isAll;
    return { kind: "unlink", link, required, deleted: isAll ? "all" : deleted };
  }
}

export function requiredLink(link: string, deleted: string[]): BadMask {
  const way = `Add ${link.replace(/\.[^.]*$/, "")} to mask.delete, or give rules in place of the delete`;
  return new BadMask(`${link} is a required link to ${deleted.join(", ")}, whose objects are deleted. ${way}`);
}

function misfitOf(rule: Rule, path: string, { type, required, isMulti }: Property): string | undefined {
  if (typeof rule !== "string")
    return path.includes("@") ? "is a link property, which takes only the built-in rules" : undefined;
  if (rule !== "empty") {
    const types = TYPES_OF[rule];
    return types.includes(type.base ?? "")
      ? undefined
      : `is of type ${type.name}, and the rule ${rule} is for ${types.join(", ")}`;
  }
  const hasEmptyValue = !isMulti && (type.isArray || (type.base ?? "") in EMPTY_VALUES);
  return required && !hasEmptyValue ? "is required, and has no empty value. Give it an expression" : undefined;
}
