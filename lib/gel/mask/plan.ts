import { Coverage, isAlwaysDeleted, outlineOf, pathsOf, qualify } from "./coverage.ts";
import { demandsOf, fitOf, Misfit, sharesMasks, type Fit, type Judge } from "./fit.ts";
import { holdsWithoutValue, needOf } from "./needs.ts";
import type { Demands } from "./plausible.ts";
import { BadMask, IncompleteMask, type BuiltInRule, type Mask } from "./rules.ts";
import type { Link, Property, StoredType } from "./schema.ts";

export interface Expression {
  kind: "expression";
  type: string;
  property: Property;
  expression: string;
}

export type Treatment =
  | { kind: "keep" }
  | { kind: "rule"; rule: BuiltInRule; property: Property; fit: Fit }
  | Expression
  /** A link, which loses its target if that is an object of one of the `deleted` types. */
  | { kind: "unlink"; link: string; required: boolean; deleted: "all" | string[] };

export type TablePlan =
  /** A table of a link or a multi property has the columns `source` and `target`, and no row without a target. */
  | { kind: "object" | "pointer"; name: string; columns: Map<string, Treatment>; multi: Expression[] }
  | { kind: "emptied"; name: string }
  /** Its rows come from an expression, as those of its owner go by. */
  | { kind: "generated"; name: string };

export interface MaskPlan {
  types: StoredType[];
  /** By the id in a dump. A table that is not here must have no rows. */
  tables: Map<string, TablePlan>;
  expressions: Expression[];
  /** Rows are looked up while they are dumped, so the source must be a copy that nobody changes. */
  queriesSource: boolean;
  /** Exclusive across several types, which a restore does not check, and with an expression. */
  toRecheck: { type: string; property: string }[];
  /** The constraints that only the rows can show to hold, in words. Gel does not say which one has stopped a restore. */
  atRisk: string[];
  warnings: string[];
}

export interface Problem {
  /** The rule's name in the mask, or the type whose link a delete would break. */
  entry: string;
  message: string;
}

export interface Assessment {
  /** It keeps the properties that are open or have a problem, so it is only for a mask with neither. */
  plan: MaskPlan;
  open: string[];
  problems: Problem[];
}

const KEEP: Treatment = { kind: "keep" };
const MOST_PROBLEMS = 20;

/** Throws unless every stored property is accounted for, and every built-in rule keeps its property's constraints. */
export async function planMask(types: StoredType[], mask: Mask, judge: Judge): Promise<MaskPlan> {
  refuseBadEntries(types, mask);
  const { plan, open, problems } = await assessMask(types, mask, judge);
  const firstOfEach = problems.filter(({ entry }, index) => problems.findIndex((one) => one.entry === entry) === index);
  if (problems.length > 0)
    throw new BadMask(
      firstOfEach
        .slice(0, MOST_PROBLEMS)
        .map(({ message }) => message)
        .join(". "),
    );
  if (open.length > 0) throw new IncompleteMask(open, plan.warnings);
  return plan;
}

export function assessMask(types: StoredType[], mask: Mask, judge: Judge): Promise<Assessment> {
  return new Planner(types, new Coverage(types.map(outlineOf), mask), judge).assess();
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
  private readonly plan: Omit<MaskPlan, "types" | "warnings"> = {
    tables: new Map(),
    expressions: [],
    queriesSource: false,
    toRecheck: [],
    atRisk: [],
  };
  private readonly open = new Set<string>();
  private readonly problems: Problem[] = [];
  /** By the type's name, a dot and the path. */
  private readonly treatments = new Map<string, Treatment>();
  private readonly shared = new Map<BuiltInRule, Demands>();
  private readonly concrete: StoredType[];
  private readonly copied: StoredType[];

  constructor(
    private readonly types: StoredType[],
    private readonly coverage: Coverage,
    private readonly judge: Judge,
  ) {
    this.concrete = types.filter(({ abstract }) => !abstract);
    this.copied = this.concrete.filter((type) => !coverage.isDeleted(type));
  }

  async assess(): Promise<Assessment> {
    for (const type of this.concrete) {
      if (this.copied.includes(type)) await this.planType(type);
      else
        for (const { id } of [type, ...type.properties, ...type.links])
          this.plan.tables.set(id, { kind: "emptied", name: type.name });
    }
    for (const type of this.types)
      for (const [path, property] of pathsOf(type)) this.checkAcrossTypes(type, path, property);
    const plan = { ...this.plan, types: this.types, warnings: this.coverage.warnings };
    return { plan, open: [...this.open].sort(), problems: this.problems };
  }

  private async planType(type: StoredType): Promise<void> {
    const { tables } = this.plan;
    for (const [path, property] of pathsOf(type))
      this.treatments.set(`${type.name}.${path}`, await this.treat(type, path, property));
    const treatmentOf = (path: string): Treatment => this.treatments.get(`${type.name}.${path}`) as Treatment;
    const columns = new Map<string, Treatment>([["id", KEEP]]);
    const multi: Expression[] = [];
    const pointerTable = (name: string, target: Treatment, more: [string, Treatment][] = []): TablePlan => ({
      kind: "pointer",
      name: `${type.name}.${name}`,
      multi: [],
      columns: new Map([["source", KEEP], ["target", target], ...more]),
    });

    for (const property of type.properties) {
      const treatment = treatmentOf(property.name);
      if (!property.isMulti) columns.set(property.name, treatment);
      else if (treatment.kind !== "expression") tables.set(property.id, pointerTable(property.name, treatment));
      else {
        tables.set(property.id, { kind: "generated", name: `${type.name}.${property.name}` });
        multi.push(treatment);
      }
    }
    for (const link of type.links) {
      const treatment = this.treatLink(type, link);
      columns.set(link.name, treatment);
      const more = link.properties.map(({ name }): [string, Treatment] => [name, treatmentOf(`${link.name}@${name}`)]);
      tables.set(link.id, pointerTable(link.name, treatment, more));
    }
    tables.set(type.id, { kind: "object", name: type.name, columns, multi });
  }

  private async treat(type: StoredType, path: string, property: Property): Promise<Treatment> {
    const decision = this.coverage.decisionFor(type, path);
    if (!decision) this.open.add(this.coverage.originOf(type, path));
    if (!decision || decision.rule === "keep") return KEEP;
    const { entry, rule } = decision;
    const atRisk = property.constraints.filter((one) => typeof rule !== "string" || needOf(one).kind === "condition");
    this.plan.atRisk.push(...new Set(atRisk.map(({ name }) => `${name} on ${type.name}.${path}`)));
    try {
      if (typeof rule === "string")
        return { kind: "rule", rule, property, fit: await fitOf(rule, property, this.sharedFor(rule), this.judge) };
      if (path.includes("@")) throw new Misfit("is a link property, which takes only the built-in rules");
    } catch (error) {
      if (!(error instanceof Misfit)) throw error;
      this.problems.push({ entry, message: `${type.name}.${path} ${error.message}` });
      return KEEP;
    }
    const treatment: Expression = { kind: "expression", type: type.name, property, ...rule };
    this.plan.expressions.push(treatment);
    this.plan.queriesSource = true;
    return treatment;
  }

  private sharedFor(rule: BuiltInRule): Demands {
    const sharingIn = (type: StoredType): Property[] =>
      [...pathsOf(type)].flatMap(([path, property]) =>
        this.coverage.decisionFor(type, path)?.rule === rule && sharesMasks(rule, property) ? [property] : [],
      );
    const demands = this.shared.get(rule) ?? demandsOf(this.copied.flatMap(sharingIn));
    this.shared.set(rule, demands);
    return demands;
  }

  /** An `exclusive` also spans the type's descendants, and each of them may treat the property differently. */
  private checkAcrossTypes({ name }: StoredType, path: string, { constraints }: Property): void {
    const spanning = constraints.filter((one) => !one.isDelegated && needOf(one).kind === "unique");
    const family = spanning.length === 0 ? [] : this.copied.filter(({ lineage }) => lineage.includes(name));
    if (family.length < 2) return;
    const treatments = family.map((type) => this.treatments.get(`${type.name}.${path}`) ?? KEEP);
    const isPlain = spanning.some(
      ({ expression, except }) => /exclusive( \()+ \S+( \))+$/.test(expression) && except === undefined,
    );
    if (isPlain && treatments.some(({ kind }) => kind === "expression"))
      this.plan.toRecheck.push({ type: name, property: path });

    const coinciding = treatments.flatMap((one) => {
      if (one.kind === "rule") return one.fit.canCoincide ? [JSON.stringify([one.rule, one.fit])] : [];
      return one.kind === "keep" ? ["keep"] : [];
    });
    if (new Set(coinciding).size < 2) return;
    const problem =
      "is exclusive across types that are masked in different ways, so two of them may get the same value";
    for (const type of family) {
      const { entry, rule = "keep" } = this.coverage.decisionFor(type, path) ?? {};
      if (entry !== undefined && rule !== "keep")
        this.problems.push({
          entry,
          message: `${name}.${path} ${problem}. Give them all the rule hash, or an expression`,
        });
    }
  }

  private treatLink(type: StoredType, { name, targets, required, constraints }: Link): Treatment {
    const reached = this.concrete.filter(({ lineage }) => targets.some((target) => lineage.includes(target)));
    const deleted = reached.filter((one) => !this.copied.includes(one));
    if (deleted.length === 0) return KEEP;
    const link = `${type.name}.${name}`;
    const names = deleted.map((one) => one.name);
    const isAll = deleted.length === reached.length;
    // A link to any object reaches the auth extension's codes too, and only its rows show whether it points to one.
    const isInDoubt = !isAll && deleted.every(isAlwaysDeleted);
    if (!isInDoubt && (required || !constraints.every(holdsWithoutValue)))
      this.problems.push({ entry: type.name, message: requiredLink(link, names, required).message });
    this.plan.queriesSource ||= !isAll;
    return { kind: "unlink", link, required, deleted: isAll ? "all" : names };
  }
}

export function requiredLink(link: string, deleted: string[], isDeclared = true): BadMask {
  const kind = isDeclared ? "a required link" : "a link that a constraint needs,";
  const way = `Add ${link.replace(/\.[^.]*$/, "")} to mask.delete, or give rules in place of the delete`;
  return new BadMask(`${link} is ${kind} to ${deleted.join(", ")}, whose objects are deleted. ${way}`);
}
