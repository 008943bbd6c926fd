import { bodyOf, type Migration } from "./migration.ts";
import type { Token } from "./tokenizer.ts";

/** What a block is about: the thing that a `create` or `alter` before its brace named. */
interface Subject {
  /** Such as `User.email`. */
  path: string;
  /** Nothing inside a thing that is being created has data yet, and queries in it are stored and not run. */
  isNew: boolean;
}

/** Dropping these loses no data. Anything else that is dropped counts as destructive, also what we do not know. */
const HARMLESS_TO_DROP = new Set([
  ...["index", "constraint", "annotation", "alias", "function", "global", "trigger", "rewrite", "access"],
  ...["future", "permission", "module", "cast", "operator"],
]);
const QUALIFIERS = new Set([
  "abstract",
  "required",
  "optional",
  "single",
  "multi",
  "inheritable",
  "delegated",
  "deferred",
]);
const HOLDS_DATA = new Set(["type", "property", "link"]);

/** Each step of a migration that can lose data, in words. Strings and comments are tokens, so they raise no alarm. */
export function destructiveSteps(migration: Migration): string[] {
  const steps: string[] = [];
  const subjects: Subject[] = [];
  let statement: Token[] = [];
  let nesting = 0;

  const finish = (): Subject => {
    const subject = judge(statement, subjects.at(-1), steps);
    statement = [];
    return subject;
  };
  for (const token of bodyOf(migration)) {
    if (nesting === 0 && token.text === ";") finish();
    else if (nesting === 0 && token.text === "{" && opensBlock(statement)) subjects.push(finish());
    else if (nesting === 0 && token.text === "}") {
      finish();
      subjects.pop();
    } else {
      nesting += Number(/^[({[]$/.test(token.text)) - Number(/^[)}\]]$/.test(token.text));
      statement.push(token);
    }
  }
  finish();
  return [...new Set(steps)];
}

/** In `create property x := {1, 2}` the brace belongs to the expression. */
function opensBlock(statement: Token[]): boolean {
  let nesting = 0;
  for (const { text } of statement) {
    nesting += Number(text === "(") - Number(text === ")");
    if (nesting === 0 && text === ":=") return false;
  }
  return ["create", "alter", "drop"].includes(keyword(statement[0]));
}

/** Notes what one statement loses, and returns the subject of the block that it may open. */
function judge(statement: Token[], outer: Subject | undefined, steps: string[]): Subject {
  let subject = outer ?? { path: "", isNew: false };
  let rest = statement;
  // `alter type User alter property name set type str` needs no braces.
  while (!subject.isNew && keyword(rest[0]) === "alter") {
    const target = targetOf(rest, subject);
    if (!HOLDS_DATA.has(target.kind)) {
      if (target.kind === "scalar") steps.push(...scalarSteps(target));
      return { path: target.path, isNew: target.kind !== "scalar" };
    }
    subject = { path: target.path, isNew: false };
    rest = target.rest;
  }
  if (subject.isNew || keyword(rest[0]) === "create") return { path: subject.path, isNew: true };

  if (keyword(rest[0]) === "drop") {
    steps.push(...dropSteps(rest, subject));
    return { path: subject.path, isNew: true };
  }
  steps.push(...changeSteps(rest, subject), ...querySteps(rest, subject));
  return subject;
}

function dropSteps(statement: Token[], subject: Subject): string[] {
  const what = keyword(statement[1]);
  if (what === "extending") return [`removes a base of ${subject.path}, with what it inherits`];
  if (what === "owned") return [];
  const { kind, path } = targetOf(statement, subject);
  return HARMLESS_TO_DROP.has(kind) ? [] : [`drops ${kind === "scalar" ? "type" : kind} ${path}`];
}

function changeSteps(statement: Token[], { path }: Subject): string[] {
  switch (statement.slice(0, 2).map(keyword).join(" ").trim()) {
    case "set type":
    case "reset type":
      return [`converts the type of ${path}`];
    case "set single":
    case "reset cardinality":
      return [`narrows ${path} to a single value`];
    case "using":
      return [`sets an expression for ${path}, which discards any stored values`];
    default:
      return [];
  }
}

function scalarSteps({ path, rest }: Target): string[] {
  return keyword(rest[0]) === "drop" && keyword(rest[1]) === "extending" ? [`converts the type ${path}`] : [];
}

/** Data statements run at the top of a migration and in `using` clauses; defaults and policies are only stored. */
function querySteps(statement: Token[], { path }: Subject): string[] {
  if (path !== "" && !statement.some((token) => keyword(token) === "using")) return [];
  return statement.flatMap((token, index) => {
    const verb = keyword(token);
    if ((verb !== "delete" && verb !== "update") || [".", "::"].includes(statement[index - 1]?.text ?? "")) return [];
    const { text } = nameAt(statement, index + 1);
    return [`${verb}s ${text === "" ? "objects" : `${text} objects`}`];
  });
}

interface Target {
  kind: string;
  path: string;
  rest: Token[];
}

/** Reads `<verb> [qualifiers] <kind> <name>`. */
function targetOf(statement: Token[], outer: Subject): Target {
  let at = 1;
  while (QUALIFIERS.has(keyword(statement[at]))) at++;
  const kind = keyword(statement[at]);
  const { text, end } = nameAt(statement, at + (kind === "scalar" ? 2 : 1));
  return { kind, path: outer.path === "" ? text : `${outer.path}.${text}`, rest: statement.slice(end) };
}

function nameAt(statement: Token[], start: number): { text: string; end: number } {
  const parts: string[] = [];
  let end = start;
  for (let token = statement[end]; token?.kind === "word" || token?.kind === "name"; token = statement[++end]) {
    parts.push(token.kind === "name" ? token.text.slice(1, -1).replaceAll("``", "`") : token.text);
    if (statement[++end]?.text !== "::") break;
  }
  return { text: parts.join("::").replace(/^default::/, ""), end };
}

function keyword(token: Token | undefined): string {
  return token?.kind === "word" ? token.text.toLowerCase() : "";
}
