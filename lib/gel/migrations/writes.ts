// What the queries in a migration do to rows, with the functions, triggers, rewrites and defaults that they set off.
import { depthChange, keyword, nameAt } from "../statements.ts";
import type { Command } from "./commands.ts";
import { LIMITS } from "./limits.ts";
import { isComputed, lastPart, type Outline, type Part, type Write } from "./outline.ts";
import { atMost, isAsOnBranch, objectsOf, together, valuesOf, type Objects, type Stakes } from "./stakes.ts";
import { unquoted, type Token } from "./tokenizer.ts";

export interface Damage {
  words: string;
  stakes: Stakes<Objects>;
}

const VERBS = ["insert", "update", "delete"];
const AFTER_TARGET = ["filter", "order", "offset", "limit", "set"];
const PLAIN_WORDS = ["and", "or", "not", "exists", "in", "like", "ilike", "true", "false"];

/** Names are looked up now, so a trigger's writes follow later renames. */
export function writesIn(tokens: Token[], outline: Outline, qualify: Command["qualify"]): Write[] {
  let names: Names | undefined;
  return tokens.flatMap((token, index): Write[] => {
    const called = tokens[index + 1]?.text === "(" ? outline.functions.get(unquoted(token)) : undefined;
    if (called) return [{ verb: "call", label: unquoted(token), targets: [called] }];
    const verb = keyword(token);
    if (!VERBS.includes(verb) || [".", "::"].includes(tokens[index - 1]?.text ?? "")) return [];

    names ??= new Names(tokens, outline, qualify);
    const { text, end } = nameAt(tokens, index + 1);
    const label = text.replace(/^default::/, "");
    if (verb === "insert") return [{ verb, label, targets: names.inserted(text) }];
    const next = tokens[end];
    const isWhole = !next || depthChange(next) < 0 || next.text === "," || AFTER_TARGET.includes(keyword(next));
    const targets = isWhole ? names.types(text) : [];
    if (targets.length === 0) return [{ verb, label, targets }];

    const clauses = until(tokens, end, (one) => keyword(one) === "set" || one.text === ",");
    const filter = keyword(next) === "filter" ? clauses.slice(1) : undefined;
    const assigned = verb === "update" ? assignedIn(tokens, end + clauses.length, targets) : undefined;
    return [{ verb, label, targets, filter, assigned }];
  });
}

/** What the names in one statement stand for. */
class Names {
  /** A variable of a `for` over a whole type has that type's name. Any other has none. */
  private readonly variables = new Map<string, string | undefined>();
  private readonly setsModule: boolean;

  constructor(
    tokens: Token[],
    private readonly outline: Outline,
    private readonly qualify: Command["qualify"],
  ) {
    this.setsModule = tokens.some((token) => keyword(token) === "module");
    for (const [index, token] of tokens.entries()) {
      const isLoop = keyword(tokens[index + 1]) === "in" && ["for", "optional"].includes(keyword(tokens[index - 1]));
      if (!isLoop && ![":=", ":"].includes(tokens[index + 1]?.text ?? "")) continue;
      const { text, end } = nameAt(tokens, index + 2);
      const isOverType = isLoop && ["union", "update", "delete"].includes(keyword(tokens[end]));
      this.variables.set(unquoted(token), isOverType && !this.variables.has(unquoted(token)) ? text : undefined);
    }
  }

  types(name: string): Part[] {
    const meant = this.variables.has(name) ? this.variables.get(name) : name;
    if (meant === undefined || this.variables.has(meant)) return [];
    return this.candidates(meant).filter(({ isDeclared }) => isDeclared);
  }

  inserted(name: string): Part[] {
    const known = this.candidates(name);
    return known.length > 0 ? known : [this.outline.root.part("type", this.qualify(name))];
  }

  private candidates(name: string): Part[] {
    if (this.setsModule) return this.outline.types().filter((type) => lastPart(type.name) === lastPart(name));
    const type = this.outline.root.find("type", this.qualify(name));
    return type ? [type] : [];
  }
}

/** The tokens from `start` to one that ends them outside all brackets, or that closes an outer bracket. */
function until(tokens: Token[], start: number, ends: (token: Token) => boolean): Token[] {
  let end = start;
  for (let depth = 0, token = tokens[end]; token; token = tokens[++end]) {
    depth += depthChange(token);
    if (depth < 0 || (depth === 0 && ends(token))) break;
  }
  return tokens.slice(start, end);
}

function assignedIn(tokens: Token[], start: number, types: Part[]): Write["assigned"] {
  if (keyword(tokens[start]) !== "set" || tokens[start + 1]?.text !== "{") return undefined;
  const assigned: Write["assigned"] = [];
  for (let at = start + 2; at < tokens.length && tokens[at]?.text !== "}";) {
    const element = until(tokens, at, ({ text }) => text === ",");
    const [name, operator] = element;
    if (!name || ![":=", "+=", "-="].includes(operator?.text ?? "")) return undefined;
    const isAddedTo = operator?.text === "+=" && !element.some(({ text }) => text === "@");
    for (const type of types) assigned.push({ pointer: type.part("property", unquoted(name)), isAddedTo });
    at += element.length + Number(tokens[at + element.length]?.text === ",");
  }
  return assigned;
}

/** What one statement's writes destroy. It also notes in the outline what they add. */
export function damageOf(writes: Write[], outline: Outline, running: Part[] = [], seen = new Set<Part>()): Damage[] {
  if (running.length > LIMITS.nesting) return [{ words: "is nested too deeply to be judged", stakes: undefined }];
  const follow = (part: Part): Damage[] =>
    seen.has(part) ? [] : damageOf(part.writes, outline, [...running, part], seen.add(part));

  // A statement does not see its own writes, but its triggers do.
  const damage = writes.flatMap((write): Damage[] => {
    if (write.verb !== "update" && write.verb !== "delete") return [];
    return [{ words: describe(write), stakes: stakesOf(write, outline, running.length === 0) }];
  });
  for (const { verb, targets, assigned } of writes) {
    if (verb === "insert") for (const type of targets) outline.inserted.add(type);
    const all = verb === "update" ? targets.flatMap((type) => pointersOf(type, outline)) : [];
    for (const pointer of assigned?.map((one) => one.pointer) ?? all) outline.filled.add(pointer);
  }
  for (const write of writes) {
    if (write.verb === "call") {
      const inner = write.targets.flatMap(follow);
      const words = `calls ${write.label}, which deletes or updates`;
      if (inner.length > 0) damage.push({ words, stakes: together(inner.map(({ stakes }) => stakes)) });
    } else {
      for (const hook of hooksOf(write, outline)) damage.push(...damageOfHook(write, hook, follow(hook), outline));
    }
  }
  return damage;
}

function damageOfHook(write: Write, hook: Part, inner: Damage[], outline: Outline): Damage[] {
  const pointer = hook.kind === "trigger" ? undefined : hook.owner;
  const subject = `${describe(write)}, whose ${hook.kind} ${pointer ? `of ${pointer.name}` : hook.name}`;
  const damage = inner.map(({ words, stakes }) => ({ words: `${subject} ${words}`, stakes }));
  if (!pointer || write.verb !== "update") return damage;

  const rewritten = write.targets.map((type) => {
    return pointer.owner && type.lineage().includes(pointer.owner) ? type.part(pointer.kind, pointer.name) : pointer;
  });
  const stakes = atMost(together(rewritten.map((one) => valuesOf(outline, one))));
  outline.filled.add(pointer);
  return [...damage, { words: `${subject} replaces its values`, stakes }];
}

/** An update or a delete also reaches the objects of descendants. */
function hooksOf({ verb, targets }: Write, outline: Outline): Part[] {
  const types = verb === "insert" ? targets : targets.flatMap((type) => outline.family(type));
  const members = types.flatMap((type) => type.members()).flatMap((member) => [member, ...member.members()]);
  return [...new Set(members)].filter(({ events }) => events.includes(verb));
}

function pointersOf(type: Part, outline: Outline): Part[] {
  return outline.family(type).flatMap((one) => one.members().filter(({ isPointer }) => isPointer));
}

function describe({ verb, label }: Write): string {
  return `${verb}s ${label === "" ? "objects" : `${label} objects`}`;
}

/** The filter of a trigger or function is not used, since its names may be from before a rename. */
function stakesOf({ targets, assigned, filter }: Write, outline: Outline, isDirect: boolean): Stakes<Objects> {
  const [type, other] = targets;
  if (!type) return undefined;
  const stakes = together(
    assigned?.filter(({ isAddedTo }) => !isAddedTo).map(({ pointer }) => valuesOf(outline, pointer)) ??
      targets.map((one) => objectsOf(outline, one)),
  );
  if (!isDirect || other) return atMost(stakes);
  if (!filter) return stakes;
  if (!isPlain(filter, type, outline)) return atMost(stakes);
  return stakes?.map((stake) => ({ ...stake, filter: filter.map(({ text }) => text).join(" ") }));
}

/** It has only constants and the object's own stored values, so it picks the same objects now as in the migration. */
function isPlain(filter: Token[], type: Part, outline: Outline): boolean {
  return filter.every((token, index) => {
    const before = filter[index - 1];
    if (token.text === ".")
      return !before || PLAIN_WORDS.includes(keyword(before)) || !/[\w`'")\]}]$/.test(before.text);
    if (token.kind === "string" || token.kind === "other") return !/\\\(|^[@$]|^\.[<?]/.test(token.text);
    if (before?.text !== ".") return PLAIN_WORDS.includes(keyword(token));
    const name = unquoted(token);
    return !isComputed(type.part("property", name)) && isAsOnBranch(outline, type, name);
  });
}
