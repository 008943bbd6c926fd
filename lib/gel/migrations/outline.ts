// As much of a schema as it takes to tell what a statement can lose. It is built from the text of a history.
import type { Token } from "./tokenizer.ts";

const POINTERS = ["property", "link"];

/** An insert, update, delete or call. */
export interface Write {
  verb: string;
  /** What the text calls the target. Empty for an expression. */
  label: string;
  /** The function, or the types that the name can mean. None if it can mean anything. */
  targets: Part[];
  /** What an update sets, if that can be read. One that is only added to loses no value. */
  assigned?: { pointer: Part; isAddedTo: boolean }[];
  filter?: Token[];
}

/** Something that DDL names: a type, a property, a trigger, a function and so on. */
export class Part {
  readonly parts = new Map<string, Part>();
  bases: Part[] = [];
  /** The types that a link leads or has led to. */
  targets: Part[] = [];
  /** False for one that was only referred to: it is inherited, or an extension's. */
  isDeclared = false;
  /** It would stay if its owner lost its bases. */
  isOwned = false;
  isComputed = false;
  /** What a function, trigger, rewrite or default does to rows. */
  writes: Write[] = [];
  /** The verbs that set a trigger, rewrite or default off. */
  events: string[] = [];

  constructor(
    readonly kind: string,
    public name: string,
    readonly owner?: Part,
  ) {}

  get isPointer(): boolean {
    return POINTERS.includes(this.kind);
  }

  /** Such as `User.email`. */
  get path(): string {
    return this.owner?.owner ? `${this.owner.path}.${this.name}` : this.name.replace(/^default::/, "");
  }

  find(kind: string, name: string): Part | undefined {
    return this.parts.get(keyOf(kind, name));
  }

  /** One that is not known is taken to exist. */
  part(kind: string, name: string): Part {
    return this.find(kind, name) ?? this.adopt(new Part(kind, name, this));
  }

  adopt(part: Part): Part {
    this.parts.set(keyOf(part.kind, part.name), part);
    return part;
  }

  remove({ kind, name }: Part): void {
    this.parts.delete(keyOf(kind, name));
  }

  /** Itself, and all that it inherits from. */
  lineage(): Part[] {
    const found = new Set<Part>([this]);
    const owners = this.owner?.owner ? this.owner.lineage() : [];
    for (const owner of owners) found.add(owner.find(this.kind, this.name) ?? this);
    for (const { bases } of found) for (const base of bases) found.add(base);
    return [...found];
  }

  /** Its own parts and the inherited ones. */
  members(): Part[] {
    return this.lineage().flatMap(({ parts }) => [...parts.values()]);
  }
}

/** Properties and links share their names, and a query does not say which it means. */
function keyOf(kind: string, name: string): string {
  return `${POINTERS.includes(kind) ? "pointer" : kind} ${name}`;
}

export class Outline {
  readonly root = new Part("", "");
  /** By name without the module. Overloads and namesakes are one, which can only raise more alarms. */
  readonly functions = new Map<string, Part>();

  // How the statements since `settle` have moved the schema and its rows away from the branch's.
  readonly created = new Set<Part>();
  readonly formerNames = new Map<Part, string>();
  readonly rebased = new Set<Part>();
  readonly inserted = new Set<Part>();
  /** Properties and links that may have got values. */
  readonly filled = new Set<Part>();

  /** Takes the statements so far to have run on the branch. */
  settle(): void {
    for (const marks of [this.created, this.formerNames, this.rebased, this.inserted, this.filled]) marks.clear();
  }

  /** Its name on the branch, if it is there. */
  originOf(part: Part): string | undefined {
    const lineage = part.owner?.owner ? part.lineage().filter(({ owner }) => owner?.owner) : [part];
    const declared = lineage.filter(({ isDeclared }) => isDeclared);
    const old = (declared.length > 0 ? declared : [part]).find((one) => !this.created.has(one));
    return old && (this.formerNames.get(old) ?? old.name);
  }

  /** A type and its descendants. */
  family(type: Part): Part[] {
    return this.types().filter((other) => other.lineage().includes(type));
  }

  types(): Part[] {
    return [...this.root.parts.values()].filter(({ kind }) => kind === "type");
  }

  /** The properties and links of all types. */
  pointers(): Part[] {
    return this.types().flatMap(({ parts }) => [...parts.values()].filter(({ isPointer }) => isPointer));
  }

  /** The properties and links of all types, or else their link properties, that are `pointer` or inherit from it. */
  heirs(pointer: Part): Part[] {
    const members = this.pointers();
    const all = [...members, ...members.flatMap(({ parts }) => [...parts.values()])];
    return all.filter((one) => one.isPointer && one.name === pointer.name && one.lineage().includes(pointer));
  }

  create(owner: Part, kind: string, name: string): Part {
    const part = owner.adopt(new Part(kind, name, owner));
    part.isDeclared = true;
    part.isOwned = true;
    this.created.add(part);
    return part;
  }

  rename(part: Part, name: string): void {
    for (const one of new Set([part, ...(part.isPointer && part.owner?.owner ? this.heirs(part) : [])])) {
      if (!this.formerNames.has(one)) this.formerNames.set(one, one.name);
      one.owner?.remove(one);
      one.name = name;
      one.owner?.adopt(one);
    }
  }

  /** The old name stays, since an overload may keep it. Whatever has the new one already calls this one too. */
  renameFunction(part: Part, name: string): void {
    const namesake = this.functions.get(lastPart(name)) ?? part;
    this.functions.set(lastPart(name), part);
    if (namesake === part) return;
    part.writes.push({ verb: "call", label: namesake.name, targets: [namesake] });
    namesake.writes.push({ verb: "call", label: part.name, targets: [part] });
  }

  functionNamed(name: string): Part {
    const part = this.functions.get(lastPart(name)) ?? new Part("function", lastPart(name));
    this.functions.set(lastPart(name), part);
    return part;
  }
}

export function isComputed(pointer: Part): boolean {
  const declared = pointer.lineage().filter(({ isDeclared, owner }) => isDeclared && owner?.owner);
  return declared.length > 0 ? declared.every((one) => one.isComputed) : pointer.isComputed;
}

export function lastPart(name: string): string {
  return name.split("::").at(-1) ?? name;
}
