import { depthChange, nameAt } from "../statements.ts";
import { LIMITS } from "./limits.ts";
import { bodyOf, type Migration } from "./migration.ts";
import type { Token } from "./tokenizer.ts";

/** What a block is about: the thing that a `create` or `alter` before its brace named. */
interface Subject {
  kind: string;
  /** Such as `User.email`. */
  path: string;
  /** It is new or holds no data, so nothing in its block can lose any. */
  harmless: boolean;
}

interface Known {
  /** Paths of computed properties and links, which store nothing. */
  computed: Set<string>;
  /** Names of functions that delete or update. */
  modifying: Set<string>;
}

const TOP: Subject = { kind: "", path: "", harmless: false };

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
const DDL_VERBS = ["create", "alter", "drop"];
const HOLDS_DATA = new Set(["type", "property", "link", "scalar"]);

/**
 * For each migration of a history, its steps that can lose data, in words. It takes the history from the start,
 * because earlier migrations tell which properties are computed and which functions delete. Given less, it only asks more.
 */
export function destructiveSteps(history: Migration[]): string[][] {
  const known: Known = { computed: new Set(), modifying: new Set() };
  return history.map((migration) => [...new Set(walk(bodyOf(migration), known))]);
}

/** Strings and comments are tokens or absent, so they raise no alarm. */
function walk(body: Iterable<Token>, known: Known): string[] {
  const steps: string[] = [];
  const subjects: Subject[] = [];
  let statement: Token[] = [];
  let nesting = 0;
  // In `create property x := {1, 2}` the brace belongs to the expression.
  let assigns = false;

  const opensBlock = (): boolean => !assigns && DDL_VERBS.includes(keyword(statement[0]));
  const finish = (): Subject => {
    const { subject, lost } = judge(statement, subjects.at(-1) ?? TOP, known);
    for (const step of lost) steps.push(step);
    [statement, assigns] = [[], false];
    return subject;
  };
  for (const token of body) {
    // In `with module m drop type T`, the DDL is a statement of its own.
    if (nesting === 0 && keyword(statement[0]) === "with" && DDL_VERBS.includes(keyword(token))) finish();
    if (nesting === 0 && token.text === ";") finish();
    else if (nesting === 0 && token.text === "{" && opensBlock()) subjects.push(finish());
    else if (nesting === 0 && token.text === "}") {
      finish();
      subjects.pop();
    } else {
      nesting += depthChange(token);
      assigns ||= nesting === 0 && token.text === ":=";
      statement.push(token);
    }
  }
  finish();
  return steps;
}

/** What one statement loses, and the subject of the block that it may open. */
function judge(statement: Token[], outer: Subject, known: Known): { subject: Subject; lost: string[] } {
  let [subject, rest, depth] = [outer, statement, 0];
  // `alter type User alter property name set type str` needs no braces.
  for (let verb = keyword(rest[0]); verb === "alter" || verb === "create"; verb = keyword(rest[0])) {
    if (++depth > LIMITS.nesting) return { subject: outer, lost: ["is nested too deeply to be judged"] };
    const target = targetOf(rest, subject);
    subject = { ...target, harmless: subject.harmless || verb === "create" || !HOLDS_DATA.has(target.kind) };
    if (verb === "create") known.computed.delete(target.path);
    rest = target.rest;
  }
  const lost = subject.harmless ? [] : lossesOf(rest, subject, known);
  learn(rest, subject, known);
  return { subject: keyword(rest[0]) === "drop" ? { ...subject, harmless: true } : subject, lost };
}

function learn(rest: Token[], { kind, path }: Subject, { computed, modifying }: Known): void {
  const words = rest.map(keyword);
  if (kind === "function") {
    const renamed = words.indexOf("rename");
    if (dataChanges(rest, modifying).length > 0) modifying.add(lastPart(path));
    if (renamed >= 0 && modifying.has(lastPart(path))) modifying.add(lastPart(shortNameAt(rest, renamed + 2).text));
  }
  if ((kind === "property" || kind === "link") && (rest[0]?.text === ":=" || words[0] === "using")) computed.add(path);
  if (words[0] === "reset" && words[1] === "expression") computed.delete(path);
  // Forgetting is the safe side: the name may come to mean something that is stored.
  if (words[0] === "rename" || words[0] === "drop") {
    const gone = words[0] === "drop" ? targetOf(rest, { ...TOP, path }).path : path;
    for (const name of computed) if (name === gone || name.startsWith(`${gone}.`)) computed.delete(name);
  }
}

function lossesOf(rest: Token[], subject: Subject, known: Known): string[] {
  if (keyword(rest[0]) === "drop") return dropLosses(rest, subject, known);
  if (known.computed.has(subject.path)) return [];
  // Queries run at the top of a migration and in `using` clauses; a default is only stored.
  const runs = subject.path === "" || rest.some((token) => keyword(token) === "using");
  return [...changeLosses(rest, subject), ...(runs ? dataChanges(rest, known.modifying) : [])];
}

function dropLosses(rest: Token[], subject: Subject, { computed }: Known): string[] {
  const what = keyword(rest[1]);
  if (what === "extending") return [`removes a base of ${subject.path}, with what it inherits`];
  const { kind, path } = targetOf(rest, subject);
  if (what === "owned" || HARMLESS_TO_DROP.has(kind) || computed.has(path)) return [];
  return [`drops ${kind === "scalar" ? "type" : kind} ${path}`];
}

function changeLosses([first, second]: Token[], { path }: Subject): string[] {
  if (keyword(first) === "using") return [`makes ${path} computed, which discards any stored values`];
  const words = `${keyword(first)} ${keyword(second)}`;
  if (words === "set type" || words === "reset type") return [`converts the type of ${path}`];
  return words === "set single" || words === "reset cardinality" ? [`narrows ${path} to a single value`] : [];
}

function dataChanges(tokens: Token[], modifying: Set<string>): string[] {
  return tokens.flatMap((token, index) => {
    const name = token.text.replace(/^`|`$/g, "");
    if (modifying.has(name) && tokens[index + 1]?.text === "(") return [`calls ${name}, which deletes or updates`];
    const verb = keyword(token);
    if ((verb !== "delete" && verb !== "update") || [".", "::"].includes(tokens[index - 1]?.text ?? "")) return [];
    const { text } = shortNameAt(tokens, index + 1);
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
  const { text, end } = shortNameAt(statement, at + (kind === "scalar" ? 2 : 1));
  return { kind, path: outer.path === "" ? text : `${outer.path}.${text}`, rest: statement.slice(end) };
}

function shortNameAt(statement: Token[], start: number): { text: string; end: number } {
  const { text, end } = nameAt(statement, start);
  return { text: text.replace(/^default::/, ""), end };
}

function keyword(token: Token | undefined): string {
  return token?.kind === "word" ? token.text.toLowerCase() : "";
}

function lastPart(name: string): string {
  return name.split("::").at(-1) ?? name;
}
