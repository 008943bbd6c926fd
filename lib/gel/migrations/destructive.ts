import { keyword, nameAt } from "../statements.ts";
import { commandsOf, namesAt, targetOf, type Command, type Target } from "./commands.ts";
import { LIMITS } from "./limits.ts";
import { bodyOf, type Migration } from "./migration.ts";
import { isComputed, Outline, Part, type Write } from "./outline.ts";
import {
  atMost,
  objectsOf,
  ownObjectsOf,
  rowsOfExtension,
  together,
  valuesOf,
  type Objects,
  type Stakes,
} from "./stakes.ts";
import { SyntaxProblem, tokenize, unquoted, type Token } from "./tokenizer.ts";
import { damageOf, writesIn } from "./writes.ts";

/** A step that can lose stored values, or that takes an access policy away. */
export interface Loss {
  /** Completes a sentence whose subject is the migration. */
  words: string;
  stakes: Stakes;
  /** A query touches only the rows that its transaction sees. DDL also touches those that have come since. */
  isDdl: boolean;
}

/** Dropping these loses no data. Anything else that is dropped counts as destructive, also what we do not know. */
const HARMLESS_TO_DROP = [
  ...["index", "constraint", "annotation", "alias", "function", "global", "trigger", "rewrite"],
  ...["future", "permission", "module", "cast", "operator", "scalar"],
];
const RUNS_LATER = ["function", "trigger", "rewrite"];

/** Conversions that keep a value which is the only one. `p` stands for the property or link. */
const KEEPS_THE_ONLY_VALUE = /^(select )?(\. p( order by [\w.@ ]+)? limit 1|(std :: )?(assert_single|min|max) \. p)$/;

/** What each pending migration can lose, on a branch that has `applied` and none of the pending ones. */
export function lossesAhead(applied: Migration[], pending: Migration[]): Loss[][] {
  const outline = outlineOf(applied);
  return pending.map((migration) => lossesIn(migration, outline));
}

/** What each pending migration can lose, on a branch that has all those before it. */
export function lossesInTurn(applied: Migration[], pending: Migration[]): Loss[][] {
  const outline = outlineOf(applied);
  return pending.map((migration) => {
    outline.settle();
    return lossesIn(migration, outline);
  });
}

/** For each migration of a history, in words, its steps that can lose data on some branch. */
export function destructiveSteps(history: Migration[]): string[][] {
  return lossesInTurn([], history).map((losses) => [...new Set(losses.map(({ words }) => words))]);
}

function outlineOf(applied: Migration[]): Outline {
  const outline = new Outline();
  for (const migration of applied) lossesIn(migration, outline);
  outline.settle();
  return outline;
}

function lossesIn(migration: Migration, outline: Outline): Loss[] {
  const losses: Loss[] = [];
  const subjects: (Part | undefined)[] = [outline.root];
  for (const command of commandsOf(bodyOf(migration))) {
    const outer = subjects[command.depth];
    subjects[command.depth + 1] = outer && new Judge(outline, command, losses).judge(outer);
  }
  return losses.filter(({ stakes }) => stakes?.length !== 0);
}

/** Notes what one command loses, and then applies it to the outline. */
class Judge {
  constructor(
    private readonly outline: Outline,
    private readonly command: Command,
    private readonly losses: Loss[],
  ) {}

  /** Gives the subject of the block that the command may open, unless nothing in there matters. */
  judge(outer: Part): Part | undefined {
    let subject = outer;
    let rest = this.command.tokens;
    // `alter type User alter property name set type str` needs no braces.
    for (let depth = 1; ["alter", "create"].includes(keyword(rest[0])); depth++) {
      if (depth > LIMITS.nesting) {
        this.lose("is nested too deeply to be judged", undefined);
        return undefined;
      }
      const target = targetOf(rest);
      subject = this.enter(subject, target, keyword(rest[0]) === "create");
      rest = target.rest;
    }
    if (keyword(rest[0]) === "drop") {
      if (keyword(rest[1]) === "extending") this.dropBases(subject, rest);
      else if (keyword(rest[1]) === "owned") this.disown(subject);
      else this.drop(subject, targetOf(rest));
      return undefined;
    }
    if (subject === this.outline.root) this.run(rest);
    else this.change(subject, rest);
    return subject;
  }

  private enter(owner: Part, { kind, name }: Target, isNew: boolean): Part {
    if (kind === "function") return this.outline.functionNamed(name);
    const full = this.nameIn(owner, kind, name);
    const part = isNew ? this.outline.create(owner, kind, full) : owner.part(kind, full);
    if (kind === "rewrite") part.events = name.split(",");
    return part;
  }

  private nameIn(owner: Part | undefined, kind: string, name: string): string {
    return owner === this.outline.root && kind !== "extension" ? this.command.qualify(name) : name;
  }

  private drop(owner: Part, { kind, name }: Target): void {
    const part = owner.part(kind, this.nameIn(owner, kind, name));
    if (kind === "type") this.lose(`drops type ${part.path}`, ownObjectsOf(this.outline, part));
    else if (part.isPointer) this.lose(`drops ${kind} ${part.path}`, this.storedIn(part));
    else if (kind === "access") this.lose(`drops access policy ${part.path}`, objectsOf(this.outline, owner));
    else if (kind === "extension") this.lose(`drops extension ${name}`, rowsOfExtension(this.outline, part));
    else if (!HARMLESS_TO_DROP.includes(kind)) this.lose(`drops ${kind} ${part.path}`, undefined);

    if (kind === "rewrite")
      for (const one of owner.parts.values())
        if (one.kind === kind) one.events = one.events.filter((verb) => !name.includes(verb));
    owner.remove(part);
  }

  /** A link keeps only the properties that it inherits. */
  private disown(subject: Part): void {
    subject.isOwned = false;
    for (const part of [...subject.parts.values()]) {
      const isInherited = part.lineage().some((one) => one !== part && one.isDeclared);
      if (part.isPointer && !isInherited) this.drop(subject, { kind: part.kind, name: part.name, rest: [] });
    }
  }

  private dropBases(subject: Part, rest: Token[]): void {
    const removed = this.basesAt(subject, rest, 2);
    const kept = subject.bases.filter((base) => !removed.includes(base));
    const stays = new Set([subject, ...kept.flatMap((base) => base.lineage())]);
    const gone = removed.flatMap((base) => base.lineage()).filter((base) => !stays.has(base));
    const members = gone.flatMap(({ parts }) => [...parts.values()]);
    // A property that the subject owns stays. A link may still lose the properties that it inherits.
    const values = members
      .filter(({ isPointer }) => isPointer)
      .map(({ kind, name }) => subject.part(kind, name))
      .filter(({ kind, isOwned }) => kind === "link" || !isOwned)
      .map((pointer) => this.storedIn(pointer));
    const hasPolicy = members.some(({ kind }) => kind === "access");
    const all = subject.kind === "type" ? objectsOf(this.outline, subject) : this.storedIn(subject);
    const isUnknown = gone.some(({ isDeclared }) => !isDeclared);
    // A link to the base no longer leads to these objects.
    const isLinkedTo = this.outline.pointers().some(({ targets }) => targets.some((type) => gone.includes(type)));
    const stakes = hasPolicy ? all : isUnknown || isLinkedTo ? atMost(all) : together(values);
    const what = hasPolicy ? "the access policies and all else that" : "what";
    if (subject.kind === "type" || subject.isPointer)
      this.lose(`removes a base of ${subject.path}, with ${what} it inherits`, stakes);
    subject.bases = kept;
    this.outline.rebased.add(subject);
  }

  private basesAt(subject: Part, tokens: Token[], start: number): Part[] {
    return namesAt(tokens, start).names.map((name) => this.outline.root.part(subject.kind, this.command.qualify(name)));
  }

  private change(subject: Part, rest: Token[]): void {
    const first = keyword(rest[0]);
    const second = keyword(rest[1]);
    if (subject.kind === "link") this.noteTargets(subject, rest);
    // A function's parameters come first.
    const renames = rest.findIndex((token, at) => keyword(token) === "rename" && keyword(rest[at + 1]) === "to");
    if (renames >= 0) {
      const { text } = nameAt(rest, renames + 2);
      if (subject.kind === "function") this.outline.renameFunction(subject, text);
      else this.outline.rename(subject, this.nameIn(subject.owner, subject.kind, text));
    } else if (RUNS_LATER.includes(subject.kind)) this.define(subject, rest);
    else if (first === "extending" && (subject.kind === "type" || subject.isPointer)) {
      subject.bases.push(...this.basesAt(subject, rest, 1));
      if (!this.outline.created.has(subject)) this.outline.rebased.add(subject);
    } else if (subject.isPointer) this.changePointer(subject, rest[0]?.text === ":=" ? "using" : first, second, rest);
  }

  /** Reads `: User`, `-> User | Team` and `set type User`. */
  private noteTargets(link: Part, rest: Token[]): void {
    if (["using", ":="].includes(rest[0]?.text.toLowerCase() ?? "")) return;
    for (const [index, token] of rest.entries()) {
      if (![":", "->", "|", "(", "type"].includes(token.text.toLowerCase())) continue;
      const type = this.outline.root.find("type", this.command.qualify(nameAt(rest, index + 1).text));
      if (type) link.targets.push(type);
    }
  }

  private define(subject: Part, rest: Token[]): void {
    let body = rest;
    if (subject.kind === "trigger" && keyword(rest[0]) === "after") {
      const { names, end } = namesAt(rest, 1);
      subject.events = names.map((verb) => verb.toLowerCase());
      body = rest.slice(end);
    }
    body = body.flatMap((token, index) => (keyword(body[index - 1]) === "edgeql" ? codeIn(token) : [token]));
    // Another overload of a function keeps its body.
    if (subject.kind !== "function" && keyword(rest[0]) === "using") subject.writes = [];
    for (const write of this.writesIn(body)) subject.writes.push(write);
  }

  private changePointer(pointer: Part, verb: string, field: string, rest: Token[]): void {
    const { path } = pointer;
    if (verb === "using") {
      this.lose(`makes ${path} computed, which discards any stored values`, this.storedIn(pointer));
      pointer.isComputed = true;
      return;
    }
    if (verb !== "set" && verb !== "reset") return;
    if (field === "default") {
      const hook = pointer.adopt(new Part("default", "", pointer));
      hook.events = ["insert"];
      hook.writes = this.writesIn(rest);
      // A new property gives its default to the objects that exist.
      if (verb === "set" && this.outline.created.has(pointer)) this.fill(pointer, rest);
      return;
    }
    if (field === "expression") {
      pointer.isComputed = false;
      this.fill(pointer, []);
      return;
    }

    // Without an expression, a reset only leads to a base's wider type or cardinality, or is refused.
    const using = rest.findIndex((token) => keyword(token) === "using");
    const conversion = using < 0 ? [] : rest.slice(using + 1);
    if (field === "type" && (verb === "set" || using >= 0))
      this.lose(`converts the type of ${path}`, this.storedIn(pointer));
    if (field === "single" || (field === "cardinality" && using >= 0)) {
      const stakes = this.storedIn(pointer);
      const isGentle = using < 0 || keepsTheOnlyValue(conversion, pointer.name);
      const several = stakes?.map((stake) => ({ ...stake, hasSeveral: true }));
      this.lose(`narrows ${path} to a single value`, isGentle ? several : stakes);
      if (isGentle) return;
    }
    if (using >= 0) this.fill(pointer, conversion);
  }

  private fill(pointer: Part, expression: Token[]): void {
    this.run(expression);
    this.outline.filled.add(pointer);
  }

  private run(query: Token[]): void {
    for (const damage of damageOf(this.writesIn(query), this.outline)) this.losses.push({ ...damage, isDdl: false });
  }

  private writesIn(tokens: Token[]): Write[] {
    return writesIn(tokens, this.outline, this.command.qualify);
  }

  private storedIn(pointer: Part): Stakes<Objects> {
    return isComputed(pointer) ? [] : valuesOf(this.outline, pointer);
  }

  private lose(words: string, stakes: Stakes): void {
    this.losses.push({ words, stakes, isDdl: true });
  }
}

function keepsTheOnlyValue(conversion: Token[], pointer: string): boolean {
  const words = conversion
    .filter(({ text }) => text !== "(" && text !== ")")
    .map((token, index, all) => {
      if (all[index - 1]?.text !== ".") return token.text.toLowerCase();
      return unquoted(token) === pointer ? "p" : "other";
    });
  return KEEPS_THE_ONLY_VALUE.test(words.join(" "));
}

/** The tokens of `using edgeql $$ … $$`. With escapes, it is enough that the verbs and names come through. */
function codeIn(token: Token): Token[] {
  const [, , code] = /^r?(\$\w*\$|['"])(.*)\1$/s.exec(token.text) ?? [];
  try {
    return code === undefined ? [token] : tokenize(code);
  } catch (error) {
    if (!(error instanceof SyntaxProblem)) throw error;
    return tokenize(code?.match(/[a-z_]\w*|::/gi)?.join(" ") ?? "");
  }
}
