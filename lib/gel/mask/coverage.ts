// Which entry of a mask decides each property. An entry for a type also holds for its descendants, and the nearest wins.
import { closest, distance } from "fastest-levenshtein";
import type { Mask, Rule } from "./rules.ts";
import type { Property, StoredType } from "./schema.ts";

/** As much of a type as it takes to find a property's entry. */
export interface Outline extends Pick<StoredType, "name" | "lineage"> {
  paths: string[];
}

export interface Decision {
  /** The name under which the mask has it. */
  entry: string;
  rule: Rule | "keep";
}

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

export function outlineOf(type: StoredType): Outline {
  return { name: type.name, lineage: type.lineage, paths: [...pathsOf(type).keys()] };
}

export function isAlwaysDeleted({ name, lineage }: Pick<Outline, "name" | "lineage">): boolean {
  return name.startsWith("ext::auth::") && !lineage.includes("ext::auth::Identity");
}

export function qualify(name: string): string {
  return name.includes("::") ? name : `default::${name}`;
}

/** It takes any mask, since what a faulty one lets out must be known too. */
export class Coverage {
  private readonly lineages: Map<string, string[]>;
  private readonly properties: Set<string>;
  private readonly given = new Map<string, Rule | "keep">();
  private readonly deleted: string[];
  /** Rules and deletes for what the schema lacks. They may be there before their migration, or after a drop. */
  private readonly idle: { rules: string[]; deletes: string[] };

  constructor(types: Outline[], mask: Mask) {
    this.lineages = new Map(types.map(({ name, lineage }) => [name, lineage]));
    this.properties = new Set(types.flatMap(({ name, paths }) => paths.map((path) => `${name}.${path}`)));
    const rules = Object.entries(mask.rules ?? {}).map(([name, rule]) => [qualify(name), rule] as const);
    for (const name of mask.keep ?? []) this.given.set(qualify(name), "keep");
    for (const [name, rule] of rules) if (this.properties.has(name)) this.given.set(name, rule);
    this.deleted = (mask.delete ?? []).map(qualify);
    this.idle = {
      rules: rules.map(([name]) => name).filter((name) => !this.properties.has(name)),
      deletes: this.deleted.filter((name) => !this.lineages.has(name)),
    };
  }

  get warnings(): string[] {
    const warn = (field: string, name: string, lack: string, known: Iterable<string>): string =>
      `mask.${field} names ${name}, and there is no such ${lack}.${hint(name, known)}`;
    return [
      ...this.idle.rules.map((name) => warn("rules", name, "stored property", this.properties)),
      ...this.idle.deletes.map((name) => warn("delete", name, "type", this.lineages.keys())),
    ];
  }

  isDeleted(type: Pick<Outline, "name" | "lineage">): boolean {
    return isAlwaysDeleted(type) || type.lineage.some((ancestor) => this.deleted.includes(ancestor));
  }

  /** `undefined` for a property that the mask leaves open. */
  decisionFor({ name, lineage }: Pick<Outline, "name" | "lineage">, path: string): Decision | undefined {
    const owners = lineage.filter((owner) => this.properties.has(`${owner}.${path}`));
    const decision = this.nearest(owners, path) ?? this.nearest(owners, "*");
    const isKeptUnnamed = decision?.rule === "keep" && decision.entry !== `${name}.${path}`;
    if (!isKeptUnnamed) return decision;
    // A typo must not leave a property to a star or to a parent's keep.
    const nearer = decision.entry.endsWith("*") ? owners : owners.slice(0, owners.indexOf(typeOf(decision.entry)));
    const isMeant =
      nearer.some((owner) => this.idle.rules.some((rule) => isMisspelt(rule, `${owner}.${path}`))) ||
      lineage.some((owner) => this.idle.deletes.some((deleted) => isMisspelt(deleted, owner)));
    return isMeant ? undefined : decision;
  }

  /** The furthest ancestor that has the property, where one entry covers all descendants. */
  originOf({ name, lineage }: Pick<Outline, "name" | "lineage">, path: string): string {
    return `${lineage.findLast((ancestor) => this.properties.has(`${ancestor}.${path}`)) ?? name}.${path}`;
  }

  /** Of two parents, neither is nearer, and the one with a rule wins over the one with a `keep`. */
  private nearest(owners: string[], ending: string): Decision | undefined {
    const listed = owners.flatMap((owner) => {
      const entry = `${owner}.${ending}`;
      const rule = this.given.get(entry) ?? OF_EXTENSIONS[entry];
      return rule === undefined ? [] : [{ entry, rule }];
    });
    const overruled = listed.flatMap(({ entry }) => this.lineages.get(typeOf(entry))?.slice(1) ?? []);
    const decisions = listed.filter(({ entry }) => !overruled.includes(typeOf(entry)));
    return decisions.find(({ rule }) => rule !== "keep") ?? decisions[0];
  }
}

function typeOf(entry: string): string {
  return entry.slice(0, entry.indexOf("."));
}

/** The type and the property are each the same but for case, underscores, the module, or a slip of one or two keys. */
function isMisspelt(given: string, name: string): boolean {
  const partsOf = (text: string): string[] =>
    text
      .toLowerCase()
      .replace(/^.*::|_/g, "")
      .split(".");
  const letters = (text: string): string => text.split("").sort().join("");
  const isNear = (a: string, b = ""): boolean =>
    a === b || (b.length >= 4 && distance(a, b) <= (letters(a) === letters(b) ? 2 : 1));
  const wanted = partsOf(name);
  return partsOf(given).every((part, index) => isNear(part, wanted[index]));
}

function hint(name: string, known: Iterable<string>): string {
  const best = closest(name, ["", ...known]);
  return best && distance(name, best) <= 3 ? ` The nearest is ${best}.` : "";
}
