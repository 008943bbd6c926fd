// Generates properties with constraints and values, for tests with and without a server.
import fc from "fast-check";
import { keepsTag, TAG_ROOM, type Judge } from "./fit.ts";
import { needOf, type Constraint } from "./needs.ts";
import { seenFrom } from "./references.ts";
import { TEXT_RULES, type BuiltInRule } from "./rules.ts";
import { property, type } from "./sample.ts";
import type { StoredType } from "./schema.ts";

export interface SampleConstraint {
  ddl: string;
  /** As Gel stores it. */
  finalexpr: string;
  holds?: (value: string) => boolean;
  /** For an `exclusive`: what must differ. */
  compared?: (value: string) => string;
}

/** The one property of a type, and the values of its objects. */
export interface SampleProperty {
  name: string;
  required: boolean;
  constraints: SampleConstraint[];
  values: string[];
}

const S = "__subject__";
const STATES = ["new", "paid", "Sent", "a@b.co"];
const lengthOf = (text: string): number => Array.from(text).length;

const exclusive = (subject: string, compared: (value: string) => string): SampleConstraint => ({
  ddl: `exclusive on (${subject})`,
  finalexpr: `select std::_is_exclusive((${subject}))`,
  compared,
});
const limit = (end: "min" | "max", length: number): SampleConstraint => ({
  ddl: `${end}_len_value(${length})`,
  finalexpr: `select ((std::len(<std::str>${S})) ${end === "min" ? ">=" : "<="} ${length})`,
  holds: (value) => (end === "min" ? lengthOf(value) >= length : lengthOf(value) <= length),
});
const regexp = (pattern: string): SampleConstraint => ({
  ddl: `regexp('${pattern}')`,
  finalexpr: `select std::re_test('${pattern}', ${S})`,
  holds: (value) => new RegExp(pattern, "su").test(value),
});
const expression = (text: string, holds: (value: string) => boolean): SampleConstraint => ({
  ddl: `expression on (${text})`,
  finalexpr: `select ((${text}))`,
  holds,
});

/** A property takes at most one of each group. */
const CONSTRAINTS: SampleConstraint[][] = [
  [
    { ddl: "exclusive", finalexpr: `select std::_is_exclusive(${S})`, compared: (value) => value },
    exclusive(`std::str_lower(${S})`, (value) => value.toLowerCase()),
    exclusive(`std::str_upper(std::str_trim(${S}))`, (value) => value.trim().toUpperCase()),
    exclusive(`std::str_replace(${S}, '-', '')`, (value) => value.replaceAll("-", "")),
    exclusive(`(${S} ++ 'x')`, (value) => value),
    exclusive(`std::re_replace('[+].*@', '@', ${S})`, (value) => value.replace(/[+].*@/s, "@")),
    exclusive(`(${S})[0:2]`, (value) => Array.from(value).slice(0, 2).join("")),
  ],
  [2, 3, 8, 12, 15, 19, 20, 24, 27, 40, 200].map((length) => limit("max", length)),
  [1, 2, 10, 30].map((length) => limit("min", length)),
  [
    ...["^[A-Z]{3}$", "^[a-z0-9-]+$", "^[0-9 +-]+$", "^.+@.+$", "^https?://", "^[a-f]+$", "^[^ ]+$"].map(regexp),
    {
      ddl: `one_of(${STATES.map((state) => `'${state}'`).join(", ")})`,
      finalexpr: `select std::contains([${STATES.map((state) => `'${state}'`).join(", ")}], ${S})`,
      holds: (value) => STATES.includes(value),
    },
  ],
  [
    expression(`(${S} = std::str_lower(${S}))`, (value) => value === value.toLowerCase()),
    expression(`(${S} = std::str_trim(${S}))`, (value) => value === value.trim()),
    expression(`((std::len(${S}) % 2) = 1)`, (value) => lengthOf(value) % 2 === 1),
    expression(`(${S} != 'ab')`, (value) => value !== "ab"),
  ],
];

const NAMES = ["email", "name", "first_name", "lastName", "street", "image_url", "phone", "slug", "note"];
const of = (characters: string, maxLength: number): fc.Arbitrary<string> =>
  fc.string({ unit: fc.constantFrom(...Array.from(characters)), maxLength, size: "max" });
const VALUE = fc.oneof(
  of("abAB", 3),
  of("ABCDEFGH", 3),
  of("abcdef", 45),
  of("0123456789 -", 14),
  of("aZ éÖжЖ山田あア😀عក-", 20),
  of("abcxyz09-", 300),
  fc.emailAddress(),
  of("abc", 4).map((local) => `${local}@b.co`),
  fc.webUrl(),
  of("abc", 40).map((path) => `http://b.co/${path}.png`),
  fc.constantFrom(...STATES),
);

export const sampleProperty: fc.Arbitrary<SampleProperty> = fc
  .record({
    name: fc.constantFrom(...NAMES),
    required: fc.boolean(),
    chosen: fc.tuple(...CONSTRAINTS.map((group) => fc.option(fc.constantFrom(...group), { freq: 2, nil: undefined }))),
    candidates: fc.array(VALUE, { minLength: 150, maxLength: 150 }),
  })
  .map(({ name, required, chosen, candidates }) => {
    const constraints = chosen.filter((one) => one !== undefined);
    return { name, required, constraints, values: thoseAllowed(constraints, candidates) };
  })
  .filter(({ values }) => values.length > 0);

export const sampleRule: fc.Arbitrary<BuiltInRule> = fc.constantFrom(...TEXT_RULES, "empty" as const);

/** The values that a table would take, if they were inserted in this order. */
export function thoseAllowed(constraints: SampleConstraint[], values: string[]): string[] {
  const meeting = values.filter((value) => constraints.every(({ holds }) => holds?.(value) ?? true));
  const compared = constraints.find((one) => one.compared)?.compared;
  const keys = compared && meeting.map(compared);
  return meeting.filter((_, index) => !keys || keys.indexOf(keys[index] ?? "") === index);
}

export function sampleTypes(properties: SampleProperty[]): StoredType[] {
  return properties.map(({ name, required, constraints }, index) =>
    type(`T${index}`, [property(name, "std::str", { required, constraints: constraints.map(asRead) })]),
  );
}

/** It knows the constraints above, in place of a server. */
export const sampleJudge: Judge = {
  elementsOf: () => Promise.resolve(STATES),
  refused: ({ expression: text }, _, values) => {
    const all = CONSTRAINTS.flat();
    const holds = all.find((one) => asRead(one).expression === text)?.holds;
    const compared = all.find((one) => {
      const need = needOf(asRead(one));
      return need.kind === "unique" && need.through !== undefined && keepsTag(need.through).expression === text;
    })?.compared;
    const hasTag = (value: string): boolean | undefined =>
      compared?.(value.slice(TAG_ROOM)).toLowerCase().includes(value.slice(0, TAG_ROOM).trim());
    return Promise.resolve(values.filter((value) => !(holds ?? hasTag)(value)));
  },
};

function asRead({ ddl, finalexpr }: SampleConstraint): Constraint {
  const name = `std::${ddl.replace(/\W.*/, "")}`;
  return { name, expression: seenFrom({ name: "p", subject: "p", computed: new Map() }, finalexpr) };
}
