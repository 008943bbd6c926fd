import { Coverage, pathsOf } from "./coverage.ts";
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

/** A first mask for someone to review. It goes by names and types, and masks all text. */
export function suggestMask(types: StoredType[]): Required<Pick<Mask, "rules" | "keep">> {
  const coverage = new Coverage(types, {});
  const chosen = new Map<string, Rule | "keep">();
  for (const type of types.filter((one) => !one.abstract && !coverage.isDeleted(one))) {
    for (const [path, property] of pathsOf(type)) {
      if (coverage.ruleFor(type, path, property) !== undefined) continue;
      const [origin, rule] = [`${coverage.originOf(type, path)}.${path}`, ruleFor(property)];
      // A descendant may have made the property required or exclusive, and then needs a rule of its own.
      if (!chosen.has(origin)) chosen.set(origin, rule);
      else if (chosen.get(origin) !== rule) chosen.set(`${type.name}.${path}`, rule);
    }
  }
  const sorted = [...chosen].sort(([a], [b]) => a.localeCompare(b, "en"));
  return {
    rules: Object.fromEntries(sorted.filter((entry): entry is [string, Rule] => entry[1] !== "keep")),
    keep: sorted.filter(([, rule]) => rule === "keep").map(([name]) => name),
  };
}

function ruleFor({ name, type: { base = "", isArray }, required, isMulti, exclusive }: Property): Rule | "keep" {
  const words = name
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .replaceAll("_", " ")
    .toLowerCase();
  if (base === "std::str") return LOOKS_LIKE.find(([pattern]) => pattern.test(words))?.[1] ?? "text";
  if (base === "std::uuid" || base === "std::bytes") return "hash";
  if (DATES.includes(base)) return "shiftDate";
  const isNumber = /int|float|decimal|duration|local_time/.test(base);
  if (isNumber && !PERSONAL_NUMBER.test(words)) return "keep";
  const canBeEmpty = !required || (!isMulti && !exclusive && (isArray || base in EMPTY_VALUES));
  return canBeEmpty ? "empty" : "keep";
}
