// What a constraint needs of a property's masks, as far as its text shows. Whatever is not recognised needs the most.
import { tokenize } from "../migrations/tokenizer.ts";
import { isOperator, mentionsSelf, OTHER, ownElementOf, SELF } from "./references.ts";

export interface Constraint {
  /** Such as `std::regexp`, or `index` for an index that can refuse a value. */
  name: string;
  /** What has to be true, as `seenFrom` writes it. */
  expression: string;
  except?: string;
  /** It holds for each descendant by itself. */
  isDelegated?: boolean;
  /** It is about a whole array, and not about each element. */
  isOnArray?: boolean;
}

/** What a rule may leave as it was, from the least to the most. Each takes in those before it. */
export const KEPT = { presence: 0, length: 1, layout: 2, value: 3 };

export type Need =
  /**
   * With `isLoose`, only masks with a random tag stay apart, and those that keep a layout may not. `through` is an
   * unknown function of the property, which samples must show to keep that tag.
   */
  | { kind: "unique"; isCaseless: boolean; isLoose: boolean; through?: string }
  | { kind: "limit"; least: number; most: number }
  /** `values` is EdgeQL for an array. */
  | { kind: "oneOf"; values: string }
  /** It holds if the rule keeps that much. If it `isAlone`, it reads no other property, so it can be tried on samples. */
  | { kind: "condition"; holdsWith: number; isAlone: boolean };

type Step = [pattern: RegExp, replacement: string];

const CASED = "str_lower|str_upper|str_title";
const TRIMMED = "str_trim|str_trim_start|str_trim_end|str_ltrim|str_rtrim";
const BRACKETS: Step = [/(?<!\S)\( (\S+) \)/g, "$1"];
const AS_TEXT: Step = [/< str > V/g, "V"];
const PRESENCE: Step[] = [BRACKETS, [/exists V(?! [.[])/g, "B"]];
const LENGTH: Step[] = [...PRESENCE, AS_TEXT, [/len\( V \)/g, "N"]];
const LAYOUT: Step[] = [
  ...LENGTH,
  [new RegExp(`(${CASED}|${TRIMMED})\\( V \\)`, "g"), "V"],
  [/(?<=^|\( |and |or |not )V !?= [VE](?=$| \)| and| or)/g, "B"],
  [/re_test\( R , V \)|contains\( V , [PE] \)|V (not )?i?like P/g, "B"],
];
/** Each keeps apart the masks of any two values that it keeps apart. */
const DISTINCT: Step[] = [
  BRACKETS,
  AS_TEXT,
  [new RegExp(`(${CASED}|${TRIMMED})\\( V \\)|str_replace\\( V , P , [PE] \\)|V \\?\\? E`, "g"), "V"],
];
const LOOSELY_DISTINCT: Step[] = [...DISTINCT, [/[VWSPRE] \+\+ V|V \+\+ [WSPRE]|unaccent\( V \)|V \?\? [WSPR]/g, "V"]];
/** These give no value for no value, and a constraint holds for that. */
const PASS_ON_EMPTY =
  /^(len|contains|find|re_test|re_replace|str_\w+|to_\w+|json_typeof|abs|round|unaccent|datetime_get|_is_exclusive)\($/;

export function needOf(constraint: Constraint): Need {
  const { expression, except, isOnArray } = constraint;
  const unknown = { kind: "condition", holdsWith: KEPT.value, isAlone: false } as const;
  if (except !== undefined && hasSelf(reduce(shapeOf(except), PRESENCE))) return unknown;
  const shape = unwrapped(reduce(shapeOf(expression), [BRACKETS, AS_TEXT, [/\( (len\( V \)) \)/g, "$1"]]));
  const holdsWith = [PRESENCE, LENGTH, LAYOUT].findIndex((steps) => !hasSelf(reduce(shape, steps)));

  const compared = /^_is_exclusive\( (.*) \)$/.exec(shape)?.[1];
  if (compared !== undefined && holdsWith !== KEPT.presence) {
    const isCaseless = new RegExp(CASED).test(compared);
    if (isCompared(reduce(compared, DISTINCT))) return { kind: "unique", isCaseless, isLoose: false };
    if (isCompared(reduce(compared, LOOSELY_DISTINCT))) return { kind: "unique", isCaseless, isLoose: true };
    const through = isOnArray ? undefined : ownElementOf(expression);
    return through === undefined ? unknown : { kind: "unique", isCaseless, isLoose: true, through };
  }
  // A rule changes an array's elements, and leaves their number.
  if (isOnArray)
    return holdsWith === KEPT.presence || holdsWith === KEPT.length ? { ...unknown, holdsWith: 0 } : unknown;

  const [, comparison, limit] = /^len\( V \) ([<>]=?) (\d+)$/.exec(shape) ?? [];
  if (comparison !== undefined) {
    const strict = comparison.length === 1 ? 1 : 0;
    return comparison.startsWith("<")
      ? { kind: "limit", least: 0, most: Number(limit) - strict }
      : { kind: "limit", least: Number(limit) + strict, most: Infinity };
  }
  if (/^contains\( \[ [^VW]* \] , V \)$/.test(shape))
    return { kind: "oneOf", values: expression.slice(expression.indexOf("["), expression.lastIndexOf("]") + 1) };
  return { kind: "condition", holdsWith: holdsWith < 0 ? KEPT.value : holdsWith, isAlone: isAlone(constraint) };
}

export function isAlone({ expression }: Constraint): boolean {
  return !shapeOf(expression).split(" ").includes("W");
}

/** Whether the constraint still holds when the property loses its value. */
export function holdsWithoutValue({ name, expression, except }: Constraint): boolean {
  if (name === "index") return true;
  const tellsEmpty = (word: string): boolean =>
    /^(exists|\?\?|\?=|\?!=|if|\{)$/.test(word) || (/.\($/.test(word) && !PASS_ON_EMPTY.test(word));
  const shape = reduce(shapeOf(expression), [BRACKETS, [/exists W|W \?\? [^V\s(]+/g, "W"]]);
  return !mentionsSelf(except) && !shape.split(" ").some(tellsEmpty);
}

/** An earlier date meets a `max_value` too, and any cast takes it. An index on a range needs its ends in order. */
export function holdsForEarlierDate({ name, expression, except }: Constraint): boolean {
  const shape = shapeOf(expression);
  if (name === "index") return !shape.includes("range(");
  return /^std::max_(ex_)?value$/.test(name) && !mentionsSelf(except) && /^(\( )*V <=? [^VW]*$/.test(shape);
}

/** Whether an index on the expression can refuse a value, as a cast from text does. */
export function canFail(expression: string): boolean {
  return /< (?!str )\w+ > [^VW]*V|(?<!\S)(to_(?!str)\w+|range)\(/.test(shapeOf(expression));
}

/**
 * The expression's words without their modules, and with a function's bracket joined to its name. V is the property
 * and W any other. A text is E if empty, P if only punctuation, R if a pattern that reads only the layout, or else S.
 */
function shapeOf(expression: string): string {
  const tokens = tokenize(expression);
  const words = tokens.flatMap(({ kind, text }, at): string[] => {
    const before = tokens[at - 1];
    const after = tokens[at + 1]?.text;
    const isCalled = before?.kind === "word" && !isOperator(before.text);
    if (/^(::|select)$/i.test(text) || after === "::" || (text === "(" && isCalled)) return [];
    if (text === SELF || text === OTHER) return [text === SELF ? "V" : "W"];
    if (kind === "string") return [classOfText(text, tokens[at - 2]?.text === "re_test")];
    if (kind === "name") return ["name"];
    return [text.toLowerCase() + (kind === "word" && after === "(" && !isOperator(text) ? "(" : "")];
  });
  return words.join(" ");
}

function classOfText(literal: string, isPattern: boolean): string {
  const quoted = /^(?:r?['"]|\$\w*\$)(.*?)(?:['"]|\$\w*\$)$/s.exec(literal)?.[1] ?? "?x";
  const text = /^['"]/.test(literal) ? quoted.replace(/\\([\\'"])/g, "$1") : quoted;
  if (isPattern) return readsOnlyLayout(text) ? "R" : "S";
  return text === "" ? "E" : /^[ -/:-@[-`{-~]+$/.test(text) ? "P" : "S";
}

/** Whether the pattern treats all digits alike, all small letters, and all capitals. */
function readsOnlyLayout(pattern: string): boolean {
  const rest = pattern
    .replace(/\\[dDwWsSnrtAZ]|\\[^\p{L}\p{N}]|\[:(alpha|alnum|digit|lower|upper|space|blank):\]/gu, "")
    .replace(/\[[^\]]*\]/g, (members) => members.replace(/a-z|A-Z|0-9/g, ""))
    .replace(/^\(\?i\)|\{\d+(,\d*)?\}/g, "");
  return /^[ -/:-@[-`{-~]*$/.test(rest);
}

function reduce(shape: string, steps: Step[]): string {
  const next = steps.reduce((text, [pattern, replacement]) => text.replace(pattern, replacement), shape);
  return next === shape ? shape : reduce(next, steps);
}

/** Without any brackets around the whole. */
function unwrapped(shape: string): string {
  const inner = /^\( (.*) \)$/.exec(shape)?.[1];
  return inner === undefined || /[()]/.test(reduce(inner, [[/\([^()]*\)/g, ""]])) ? shape : unwrapped(inner);
}

function hasSelf(shape: string): boolean {
  return shape.includes("V");
}

/** Whether the property is compared only as a whole: alone, or as an element of a tuple. */
function isCompared(shape: string): boolean {
  const flat = reduce(unwrapped(shape), [[/\S*[([] [^()[\]V]* [)\]]/g, "W"]]);
  return !/[([]/.test(flat) && flat.split(" , ").every((element) => element === "V" || !hasSelf(element));
}
