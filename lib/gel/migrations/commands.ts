// Reads the body of a migration as a flat series of commands.
import { depthChange, keyword, nameAt } from "../statements.ts";
import { unquoted, type Token } from "./tokenizer.ts";

export interface Command {
  tokens: Token[];
  /** How many blocks it is in. It belongs to the last command that was in one fewer. */
  depth: number;
  /** Gives a name its module, by the `with` of the statement. */
  qualify: (name: string) => string;
}

const DDL_VERBS = ["create", "alter", "drop"];

/** Strings and comments are tokens or absent, so they raise no alarm. */
export function* commandsOf(body: Iterable<Token>): Generator<Command> {
  let tokens: Token[] = [];
  let depth = 0;
  let nesting = 0;
  // In `create property x := {1, 2}` the brace belongs to the expression.
  let assigns = false;
  let qualify = qualifierOf([]);

  for (const token of body) {
    const first = keyword(tokens[0]);
    const opens = token.text === "{" && !assigns && DDL_VERBS.includes(first);
    if (nesting === 0 && (opens || token.text === ";" || token.text === "}")) {
      if (tokens.length > 0) yield { tokens, depth, qualify };
      depth += depthChange(token);
      if (depth === 0) qualify = qualifierOf([]);
      tokens = [];
      assigns = false;
    } else if (nesting === 0 && first === "with" && DDL_VERBS.includes(keyword(token))) {
      qualify = qualifierOf(tokens);
      tokens = [token];
      assigns = false;
    } else {
      nesting += depthChange(token);
      assigns ||= nesting === 0 && token.text === ":=";
      tokens.push(token);
    }
  }
  if (tokens.length > 0) yield { tokens, depth, qualify };
}

/** Reads `with module shop, s as module std`. */
function qualifierOf(prefix: Token[]): Command["qualify"] {
  const modules = new Map<string, string>();
  for (const [index, token] of prefix.entries()) {
    const alias = keyword(prefix[index - 1]) === "as" ? prefix[index - 2] : undefined;
    if (keyword(token) === "module") modules.set(alias ? unquoted(alias) : "", nameAt(prefix, index + 1).text);
  }
  return (name) => {
    const [first = "", ...rest] = name.split("::");
    return rest.length === 0
      ? `${modules.get("") ?? "default"}::${name}`
      : [modules.get(first) ?? first, ...rest].join("::");
  };
}

export interface Target {
  kind: string;
  name: string;
  rest: Token[];
}

const QUALIFIERS = ["abstract", "required", "optional", "single", "multi", "inheritable", "delegated", "deferred"];

/** Reads `<verb> [qualifiers] <kind> <name>`. The name of a rewrite is its verbs. */
export function targetOf(tokens: Token[]): Target {
  let at = 1;
  while (QUALIFIERS.includes(keyword(tokens[at]))) at++;
  const kind = keyword(tokens[at]);
  const start = at + (kind === "scalar" || kind === "access" ? 2 : 1);
  if (kind === "rewrite") {
    const { names, end } = namesAt(tokens, start);
    return { kind, name: names.join().toLowerCase(), rest: tokens.slice(end) };
  }
  const { text, end } = nameAt(tokens, start);
  return { kind, name: text, rest: tokens.slice(end) };
}

/** Names with commas between them. */
export function namesAt(tokens: Token[], start: number): { names: string[]; end: number } {
  const names: string[] = [];
  for (let at = start; ;) {
    const { text, end } = nameAt(tokens, at);
    names.push(text);
    if (tokens[end]?.text !== ",") return { names, end };
    at = end + 1;
  }
}
