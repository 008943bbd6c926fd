// Which rule each property gets. A rule for a type also holds for its descendants, and the nearest one wins.
import { closest, distance } from "fastest-levenshtein";
import { BadMask, type Mask, type Rule } from "./rules.ts";
import { ENUM, type Property, type StoredType } from "./schema.ts";

/** For Gel's own extensions. Identities stay, since applications link to them. The rest of `ext::auth` is deleted. */
const OF_EXTENSIONS: Record<string, Rule | "keep"> = {
  "ext::auth::Identity.issuer": "hash",
  "ext::auth::Identity.subject": "hash",
  "ext::auth::Auditable.*": "keep",
  "ext::ai::ChatPrompt.*": "keep",
  "ext::ai::ChatPromptMessage.*": "keep",
};

/** A type's properties and those of its links, by the part of their name after the dot. */
export function pathsOf({ properties, links }: StoredType): Map<string, Property> {
  return new Map([
    ...properties.map((property) => [property.name, property] as const),
    ...links.flatMap((link) => link.properties.map((one) => [`${link.name}@${one.name}`, one] as const)),
  ]);
}

export class Coverage {
  private readonly types: Map<string, StoredType>;
  private readonly given = new Map<string, Rule | "keep">();
  private readonly deleted: string[];

  /** Throws if a rule or a delete names what the schema lacks. */
  constructor(types: StoredType[], mask: Mask) {
    this.types = new Map(types.map((type) => [type.name, type]));
    // A keep for what does not exist lets nothing out, so it may be there before its migration, or after a drop.
    for (const name of mask.keep ?? []) this.given.set(qualify(name), "keep");
    for (const [name, rule] of Object.entries(mask.rules ?? {})) {
      const property = this.resolve(name);
      if (this.given.has(property)) throw new BadMask(`${property} is in the mask twice. Leave one of the two`);
      this.given.set(property, rule);
    }
    this.deleted = (mask.delete ?? []).map((name) => this.typeNamed(name, "delete").name);
  }

  isDeleted({ name, lineage }: StoredType): boolean {
    if (name.startsWith("ext::auth::") && !lineage.includes("ext::auth::Identity")) return true;
    return lineage.some((ancestor) => this.deleted.includes(ancestor));
  }

  /** `undefined` for a property that needs a rule and has none. */
  ruleFor({ lineage }: StoredType, path: string, { type }: Property): Rule | "keep" | undefined {
    const owners = lineage.filter((name) => this.has(name, path));
    const rule = this.nearest(owners, path) ?? this.nearest(owners, "*");
    return rule ?? (type.base === "std::bool" || type.base === ENUM ? "keep" : undefined);
  }

  /** The furthest ancestor that has the property, where one rule covers all descendants. */
  originOf({ name, lineage }: StoredType, path: string): string {
    return lineage.findLast((ancestor) => this.has(ancestor, path)) ?? name;
  }

  /** Of two parents, neither is nearer, and the one with a rule wins over the one with a `keep`. */
  private nearest(owners: string[], ending: string): Rule | "keep" | undefined {
    const entryOf = (owner: string): Rule | "keep" | undefined =>
      this.given.get(`${owner}.${ending}`) ?? OF_EXTENSIONS[`${owner}.${ending}`];
    const listed = owners.filter(entryOf);
    const overruled = listed.flatMap((owner) => this.types.get(owner)?.lineage.slice(1) ?? []);
    const entries = listed.filter((owner) => !overruled.includes(owner)).map(entryOf);
    return entries.find((entry) => entry !== "keep") ?? entries[0];
  }

  private has(name: string, path: string): boolean {
    const type = this.types.get(name);
    return type !== undefined && pathsOf(type).has(path);
  }

  private typeNamed(name: string, field: string): StoredType {
    const qualified = qualify(name);
    const type = this.types.get(qualified);
    if (type) return type;
    throw new BadMask(
      `mask.${field} names ${qualified}, and there is no such type${hint(qualified, this.types.keys())}`,
    );
  }

  private resolve(name: string): string {
    const [, typeName, path = ""] = /^([^.]+)\.(.+)$/s.exec(name) ?? [];
    if (typeName === undefined) throw new BadMask(`mask.rules has ${name}. Write a property as default::User.email`);
    const type = this.typeNamed(typeName, "rules");
    const [qualified, paths] = [`${type.name}.${path}`, pathsOf(type)];
    if (paths.has(path)) return qualified;
    if (path === "id" || type.links.some((link) => link.name === path))
      throw new BadMask(`${qualified} cannot have a rule: ids and links are always kept`);
    if (type.computed.includes(path))
      throw new BadMask(`${qualified} cannot have a rule: it is computed, so mask what it is computed from`);
    throw new BadMask(`mask.rules names ${qualified}, and there is no such property${hint(path, paths.keys())}`);
  }
}

function qualify(name: string): string {
  return name.includes("::") ? name : `default::${name}`;
}

function hint(name: string, known: Iterable<string>): string {
  const best = closest(name, ["", ...known]);
  return best && distance(name, best) <= 3 ? `. The nearest is ${best}` : "";
}
