// Rewrites a constraint's EdgeQL from the point of view of one property or link.
import { tokenize, unquoted, type Token } from "../migrations/tokenizer.ts";

/** What stands for the property itself, and for any other property or link of its object. */
export const SELF = "$self";
export const OTHER = "$other";

export interface Viewpoint {
  /** Of the property or link. A link property's starts with `@`. */
  name: string;
  /** What a bare `__subject__` is: a name as above. Absent in an object's constraint. */
  subject?: string;
  /** The expressions of the object's computed properties, by name. */
  computed: Map<string, string>;
}

/** After one of these, a dot starts a path. After any other word it continues one. */
const OPERATORS = /^(and|or|not|exists|if|then|else|in|like|ilike|select|filter|distinct|union|except|intersect)$/i;

export function isOperator(word: string): boolean {
  return OPERATORS.test(word);
}

/** The same expression with `SELF` and `OTHER` for its references, and with computed properties written out. */
export function seenFrom(viewpoint: Viewpoint, expression: string): string {
  const tokens = tokenize(expression);
  const refer = (name: string | undefined): string => {
    const computed = name === undefined ? undefined : viewpoint.computed.get(name);
    if (computed === undefined) return name === viewpoint.name ? SELF : OTHER;
    // In a subquery of its expression, its own name is another object's.
    const others = new Map([...viewpoint.computed].filter(([other]) => other !== name));
    return `( ${seenFrom({ name: viewpoint.name, computed: others }, computed)} )`;
  };
  const words: string[] = [];
  for (let at = 0; at < tokens.length; at++) {
    const text = tokens[at]?.text ?? "";
    const isSubject = text === "__subject__" || text === "__source__";
    const start = isSubject ? at + 1 : at;
    const step = stepAt(tokens, start);
    // The subject of a property's own constraint may be a tuple, whose elements are no properties.
    const isOfObject = viewpoint.subject === undefined || step?.startsWith("@");
    if (step !== undefined && isOfObject && (isSubject || !endsOperand(tokens[at - 1]))) {
      words.push(refer(step));
      at = start + 1;
    } else if (isSubject) words.push(refer(viewpoint.subject));
    else if (text === "." && !endsOperand(tokens[at - 1])) words.push(refer(viewpoint.subject), text);
    else words.push(text);
  }
  return words.join(" ");
}

export function mentionsSelf(expression: string | undefined): boolean {
  return expression !== undefined && tokenize(expression).some(({ text }) => text === SELF);
}

export function withSelfAs(replacement: string, expression: string): string {
  return tokenize(expression)
    .map(({ text }) => (text === SELF ? replacement : text))
    .join(" ");
}

/** Of what an `exclusive` compares, the first element that reads the property and no other. */
export function ownElementOf(exclusive: string): string | undefined {
  const words = tokenize(exclusive).map(({ text }) => text);
  const elements = elementsOf(words.slice(words.indexOf("_is_exclusive") + 1));
  return elements.find((element) => element.includes(SELF) && !element.includes(OTHER))?.join(" ");
}

/** Those of a tuple in any number of brackets, or else the expression itself. */
function elementsOf(words: string[]): string[][] {
  if (words[0] !== "(") return [words];
  const elements: string[][] = [[]];
  let depth = 0;
  for (const word of words.slice(1, -1)) {
    if (/^[([{]$/.test(word)) depth++;
    if (/^[)\]}]$/.test(word) && --depth < 0) return [words];
    if (word === "," && depth === 0) elements.push([]);
    else elements.at(-1)?.push(word);
  }
  return elements.flatMap(elementsOf);
}

function stepAt(tokens: Token[], at: number): string | undefined {
  const mark = tokens[at]?.text;
  const name = tokens[at + 1];
  if ((mark !== "." && mark !== "@") || (name?.kind !== "word" && name?.kind !== "name")) return undefined;
  return (mark === "@" ? mark : "") + unquoted(name);
}

function endsOperand(token: Token | undefined): boolean {
  if (!token) return false;
  return token.kind === "other" ? /^[)\]}\d]/.test(token.text) : !isOperator(token.text);
}
