import { Coverage, outlineOf, pathsOf } from "./coverage.ts";
import { demandsOf, type Judge } from "./fit.ts";
import { assessMask } from "./plan.ts";
import { DATES, type BuiltInRule, type Mask } from "./rules.ts";
import { ENUM, type Property, type StoredType } from "./schema.ts";

/** On the words of a name, joined by spaces. An address or a URL gets no other rule, which would give it a real domain. */
const LOOKS_LIKE: [RegExp, BuiltInRule[]][] = [
  [/\b(e ?mail|mail)(s| address| addresses)?$/, ["email"]],
  [/\b(url|uri|href|link|website|homepage|image|img|avatar|photo|picture|thumbnail|logo|banner)s?$/, ["url"]],
  [/\b(phone|mobile|fax|tel|telephone|zip|postcode|postal code|zip code)(s| number| numbers)?$/, ["phone", "hash"]],
  [/\b(password|secret|token|key|hash|handle|slug|login|user ?name|id|code|ip|ip address|iban)s?$/, ["hash"]],
  [/\b((first|given|middle|fore) ?name)s?$/, ["firstName", "hash"]],
  [/\b((last|family|sur|maiden) ?name|city|town)s?$/, ["lastName", "hash"]],
  [/\b(address|addresses|street|address line)( ?\d)?$/, ["address", "hash"]],
  [/\b(full ?name|nickname|author)s?$/, ["name", "hash"]],
];
const PERSON =
  /\b(user|person|people|customer|client|author|employee|member|contact|account|patient|staff|actor|student|owner|profile|admin|requester|sender|recipient|holder|buyer|guest|manager|doctor|teacher)s?\b/;
const PERSONAL_NUMBER = /\b(salary|income|balance|lat|latitude|lon|lng|longitude|ssn|phone|zip|pin|age)\b/;
const PERSONAL_DATE = /\b(born|birth|birthday|birthdate|dob|died|death)\b/;

export interface OpenDecision {
  property: string;
  type: string;
  canBeEmpty: boolean;
}

export interface Suggestion {
  /** What to add. It keeps nothing, and deletes only the types that cannot do without what is deleted already. */
  rules: Record<string, BuiltInRule>;
  delete: string[];
  /** Only a person can tell whether these may get out. The mask leaves them open, so nothing refreshes until then. */
  undecided: OpenDecision[];
}

/** Rules for what `given` leaves open, by names and types. Each of them keeps its property's constraints. */
export async function suggestMask(types: StoredType[], judge: Judge, given: Mask = {}): Promise<Suggestion> {
  const open = openIn(types, given);
  const candidates = new Map([...open].map(([name, { property, users }]) => [name, candidatesFor(property, users)]));
  const deleted: string[] = [];
  const assess = (rules: Record<string, BuiltInRule>): ReturnType<typeof assessMask> =>
    assessMask(
      types,
      { ...given, rules: { ...given.rules, ...rules }, delete: [...(given.delete ?? []), ...deleted] },
      judge,
    );

  for (;;) {
    const rules = Object.fromEntries([...candidates].flatMap(([name, [first]]) => (first ? [[name, first]] : [])));
    const assessment = await assess(rules);
    const failed = [...new Set(assessment.problems.map(({ entry }) => entry))];
    const unfit = failed.filter((entry) => entry in rules);
    const unlinked = failed.filter((entry) => types.some(({ name }) => name === entry));
    for (const name of unfit) candidates.get(name)?.shift();
    deleted.push(...unlinked);
    if (unfit.length + unlinked.length > 0) continue;

    const emptied = await assess({ ...rules, ...Object.fromEntries(assessment.open.map((name) => [name, "empty"])) });
    const undecided = assessment.open.map((property) => ({
      property,
      type: open.get(property)?.property.type.name ?? "",
      canBeEmpty: emptied.problems.every(({ entry }) => entry !== property),
    }));
    const needed = openIn(types, { ...given, delete: [...(given.delete ?? []), ...deleted] });
    return {
      rules: Object.fromEntries(Object.entries(rules).filter(([name]) => needed.has(name))),
      delete: deleted,
      undecided,
    };
  }
}

/** By the name of its origin, with the names of the types that have it. */
function openIn(types: StoredType[], mask: Mask): Map<string, { property: Property; users: string[] }> {
  const coverage = new Coverage(types.map(outlineOf), mask);
  const open = new Map<string, { property: Property; users: string[] }>();
  for (const type of types.filter((one) => !one.abstract && !coverage.isDeleted(one))) {
    for (const [path, property] of pathsOf(type)) {
      if (coverage.decisionFor(type, path)) continue;
      const origin = coverage.originOf(type, path);
      open.set(origin, { property, users: [...(open.get(origin)?.users ?? []), type.name] });
    }
  }
  return new Map([...open].sort(([a], [b]) => a.localeCompare(b, "en")));
}

/** The best first. */
function candidatesFor(property: Property, users: string[]): BuiltInRule[] {
  const { base = "" } = property.type;
  const words = wordsOf(property.name);
  if (base === "std::str") return [...textRulesFor(property, words, users), "empty"];
  if (base === "std::uuid" || base === "std::bytes") return ["hash", "empty"];
  if (DATES.includes(base)) return [PERSONAL_DATE.test(words) ? "empty" : "shiftDate"];
  // An application needs many of these as they are, and any of them can be a diagnosis or a card number.
  const isForAPerson = base === ENUM || /bool|int|float|decimal|duration|local_time/.test(base);
  return isForAPerson && !PERSONAL_NUMBER.test(words) ? [] : ["empty"];
}

function textRulesFor(property: Property, words: string, users: string[]): BuiltInRule[] {
  const rules = LOOKS_LIKE.find(([pattern]) => pattern.test(words))?.[1];
  if (rules) return rules;
  if (/\bnames?$/.test(words)) {
    const isOfPerson = [words, ...users.map((name) => wordsOf(name.replace(/^.*::/, "")))].some((one) =>
      PERSON.test(one),
    );
    // A last name alone also reads as a town, a firm or a product.
    return [isOfPerson ? "name" : "lastName", "hash"];
  }
  // One exclusive text would give a suffix to every other.
  return demandsOf([property]).unique ? ["hash", "text"] : ["text", "hash"];
}

function wordsOf(name: string): string {
  return name
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .replaceAll("_", " ")
    .toLowerCase();
}
