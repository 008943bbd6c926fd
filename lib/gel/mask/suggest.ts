import { Coverage, outlineOf, pathsOf } from "./coverage.ts";
import { DATES, EMPTY_VALUES, type Mask, type Rule } from "./rules.ts";
import type { Property, StoredType } from "./schema.ts";

/** On the words of a property's name, joined by spaces. */
const LOOKS_LIKE: [RegExp, Rule][] = [
  [/\b(e ?mail|mail)s?\b/, "email"],
  [/\b(phone|mobile|fax|tel|telephone)s?\b/, "phone"],
  [/\b(password|secret|token|key|hash|handle|slug|login|user ?name|id|code|ip|url|iban)s?\b/, "hash"],
  [/\b(name|surname|nickname|author)s?\b/, "name"],
];
const PERSONAL_NUMBER = /\b(salary|income|balance|lat|latitude|lon|lng|longitude|ssn|phone|zip|pin|age)\b/;
const PERSONAL_DATE = /\b(born|birth|birthday|birthdate|dob|died|death)\b/;

export interface Suggestion {
  mask: Required<Pick<Mask, "rules" | "keep">>;
  /** They may be personal, and no built-in rule fits. The mask leaves them out, so that someone has to decide. */
  undecided: string[];
}

type Choice = Rule | "keep" | "undecided";

/** A first mask for someone to review. It goes by names and types, and masks all text. */
export function suggestMask(types: StoredType[]): Suggestion {
  const coverage = new Coverage(types.map(outlineOf), {});
  const chosen = new Map<string, Choice>();
  for (const type of types.filter((one) => !one.abstract && !coverage.isDeleted(one))) {
    for (const [path, property] of pathsOf(type)) {
      if (coverage.decisionFor(type, path) !== undefined) continue;
      const [origin, rule] = [coverage.originOf(type, path), ruleFor(property)];
      // A descendant may have made the property required or exclusive, and then needs a rule of its own.
      if (!chosen.has(origin)) chosen.set(origin, rule);
      else if (chosen.get(origin) !== rule) chosen.set(`${type.name}.${path}`, rule);
    }
  }
  const sorted = [...chosen].sort(([a], [b]) => a.localeCompare(b, "en"));
  const namesWith = (choice: Choice): string[] => sorted.filter(([, one]) => one === choice).map(([name]) => name);
  const rules = sorted.filter((entry): entry is [string, Rule] => entry[1] !== "keep" && entry[1] !== "undecided");
  return { mask: { rules: Object.fromEntries(rules), keep: namesWith("keep") }, undecided: namesWith("undecided") };
}

function ruleFor({ name, type: { base = "", isArray }, required, isMulti, exclusive }: Property): Choice {
  const words = name
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .replaceAll("_", " ")
    .toLowerCase();
  if (base === "std::str") return LOOKS_LIKE.find(([pattern]) => pattern.test(words))?.[1] ?? "text";
  if (base === "std::uuid" || base === "std::bytes") return "hash";
  if (DATES.includes(base) && !PERSONAL_DATE.test(words)) return "shiftDate";
  const isNumber = /int|float|decimal|duration|local_time|bool|enum/.test(base);
  if (isNumber && !PERSONAL_NUMBER.test(words)) return "undecided";
  const canBeEmpty = !required || (!isMulti && !exclusive && (isArray || base in EMPTY_VALUES));
  return canBeEmpty ? "empty" : "undecided";
}
