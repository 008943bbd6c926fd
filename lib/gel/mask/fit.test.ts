import fc from "fast-check";
import { expect, test } from "vitest";
import { assessMask, planMask } from "./plan.ts";
import { seenFrom } from "./references.ts";
import { sampleJudge, sampleProperty, sampleRule, sampleTypes, thoseAllowed } from "./sample-schemas.ts";
import { link, property, type } from "./sample.ts";
import { suggestMask } from "./suggest.ts";
import { maskerFor } from "./values.ts";

const RUNS = {
  seed: Number(process.env.GEL_TEST_SEED ?? 1),
  numRuns: Number(process.env.GEL_TEST_RUNS ?? 40),
  endOnFailure: true,
};
const RESERVED = { email: /^[^@]+@(example\.com|x\.test)$/, url: /^https:\/\/(example\.com|x\.test)\// };
const schemas = fc.array(fc.tuple(sampleProperty, sampleRule), { minLength: 2, maxLength: 6 });

/** Says how many properties had a rule. */
function expectConstraintsToHold(plan, properties) {
  const masked = properties.filter(({ name, required, constraints, values }, index) => {
    const { rule, fit, property } = plan.tables.get(`T${index}`).columns.get(name);
    if (!rule) return false;
    const mask = maskerFor(Buffer.from("key"), rule, fit, property);
    const masks = values.map((value, row) => mask(Buffer.from(value), Buffer.of(row))?.toString());
    const present = masks.filter((one) => one !== undefined);
    expect(present).toHaveLength(rule === "empty" && !required ? 0 : values.length);
    expect(thoseAllowed(constraints, present), rule).toEqual(present);
    if (rule in RESERVED && !fit.oneOf) expect(present.filter((one) => one && !RESERVED[rule].test(one))).toEqual([]);
    return true;
  });
  return masked.length;
}

test("a rule that is accepted keeps every constraint", { timeout: 600_000 }, async () => {
  let masked = 0;
  const check = async (pairs) => {
    const properties = pairs.map(([one]) => one);
    const rules = Object.fromEntries(pairs.map(([{ name }, rule], index) => [`T${index}.${name}`, rule]));
    masked += expectConstraintsToHold(
      (await assessMask(sampleTypes(properties), { rules }, sampleJudge)).plan,
      properties,
    );
  };
  await fc.assert(fc.asyncProperty(schemas, check), RUNS);
  expect(masked).toBeGreaterThan(RUNS.numRuns);
});

test("a suggestion is accepted however its open decisions are answered", { timeout: 600_000 }, async () => {
  const check = async (pairs) => {
    const properties = pairs.map(([one]) => one);
    const { rules, undecided } = await suggestMask(sampleTypes(properties), sampleJudge);
    const keep = undecided.filter(({ canBeEmpty }) => !canBeEmpty).map(({ property }) => property);
    for (const { property, canBeEmpty } of undecided) if (canBeEmpty) rules[property] = "empty";
    const plan = await planMask(sampleTypes(properties), { rules, keep }, sampleJudge);
    expect(expectConstraintsToHold(plan, properties)).toBe(properties.length - keep.length);
  };
  await fc.assert(fc.asyncProperty(schemas, check), RUNS);
});

const computed = new Map([["lower", "std::str_lower(.a)"]]);
const onObject = (name, finalexpr, except) => ({
  name: `std::${name}`,
  expression: seenFrom({ name: "a", computed }, finalexpr),
  except: except && seenFrom({ name: "a", computed }, except),
});
const unique = (subject, except) => onObject("exclusive", `select std::_is_exclusive((${subject}))`, except);
const condition = (text) => onObject("expression", `select ((${text}))`);
const DATE = "std::cal::local_date";

test.for([
  ["phone", "std::str", unique("(.lower, .b)"), true],
  ["phone", "std::str", unique("std::str_lower(.b), __subject__.a"), true],
  ["phone", "std::str", unique(".a", ".hidden"), true],
  ["phone", "std::str", unique("(.a ++ .b)"), false],
  ["email", "std::str", unique("((.a ++ '/') ++ .b)"), true],
  ["email", "std::str", unique("std::len(.a), .b"), false],
  ["email", "std::str", unique("(.a)[0:2], .b"), false],
  ["email", "std::str", unique(".b, std::re_replace('[+].*@', '@', .a)"), true],
  ["phone", "std::str", unique(".b, std::re_replace('[+].*@', '@', .a)"), false],
  ["email", "std::str", condition("EXISTS (.a) OR EXISTS (.b)"), true],
  ["email", "std::str", condition(".a != .b"), false],
  ["text", "std::str", condition("std::len(.a) > std::len(.b)"), true],
  ["empty", "std::str", condition("EXISTS (.a) OR EXISTS (.b)"), false],
  ["empty", "std::str", unique("(.a ?? ''), .b"), false],
  ["empty", "std::bool", unique(".b", ".a"), false],
  ["empty", DATE, condition(".a >= .b"), true],
  ["shiftDate", DATE, condition(".a >= .b"), false],
  ["shiftDate", DATE, unique(".a, .b"), true],
  ["shiftDate", DATE, unique(".b", "EXISTS (.a)"), true],
  ["shiftDate", DATE, onObject("max_value", "select (.a <= <std::cal::local_date>'2030-01-01')"), true],
  ["shiftDate", DATE, onObject("min_value", "select (.a >= <std::cal::local_date>'2020-01-01')"), false],
])("%s fits a %s with constraint %#, or says which one it may break", async ([rule, base, constraint, fits]) => {
  const types = [type("T", [property("a", base, { constraints: [constraint] })])];
  const { problems } = await assessMask(types, { rules: { "T.a": rule } }, sampleJudge);
  const cause = new RegExp(`^default::T.a has the constraint ${constraint.name}.*the rule ${rule} may break`);
  expect(problems.map(({ message }) => message)).toEqual(fits ? [] : [expect.stringMatching(cause)]);
});

test("an exclusive that spans types refuses rules whose masks could meet a kept value", async () => {
  const a = property("a", "std::str", { constraints: [unique(".a")] });
  const types = [type("P", [a], { abstract: true }), ...["A", "B"].map((name) => type(name, [a], { parents: ["P"] }))];
  const plan = (mask) => planMask(types, mask, sampleJudge);
  await expect(plan({ rules: { "A.a": "phone" }, keep: ["B.a"] })).rejects.toThrow("P.a is exclusive across types");
  await plan({ rules: { "A.a": "hash" }, keep: ["B.a"] });
  await plan({ rules: { "P.a": "phone" } });
  expect((await plan({ rules: { "P.a": { expression: "''" } } })).toRecheck).toEqual([
    { type: "default::P", property: "a" },
  ]);
});

test("a suggestion keeps nothing, and names values that an application can show", async () => {
  const numbers = ["card_number", "national_id", "otp"].map((name) => property(name, "std::int64"));
  const texts = ["name", "first_name", "last_name", "avatar_url", "street", "email_subject"].map((name) =>
    property(name),
  );
  const types = [
    type("City", [
      property("name"),
      property("zip_code", "std::int32", { required: true, constraints: [unique(".a")] }),
    ]),
    type("User", [
      ...numbers,
      ...texts,
      property("ill", "std::bool"),
      property("dateOfBirth", DATE),
      property("seen", DATE),
    ]),
  ];
  const { rules, undecided } = await suggestMask(types, sampleJudge);
  expect(rules).toEqual({
    "default::City.name": "lastName",
    "default::User.avatar_url": "url",
    "default::User.dateOfBirth": "empty",
    "default::User.email_subject": "text",
    "default::User.first_name": "firstName",
    "default::User.last_name": "lastName",
    "default::User.name": "name",
    "default::User.seen": "shiftDate",
    "default::User.street": "address",
  });
  expect(undecided.map(({ property, canBeEmpty }) => `${property} ${canBeEmpty}`)).toEqual([
    "default::City.zip_code false",
    ...["card_number", "ill", "national_id", "otp"].map((name) => `default::User.${name} true`),
  ]);
});

test("a suggestion for a mask adds only what is open, and deletes what cannot do without a deleted type", async () => {
  const types = [
    type("Log", []),
    type("Line", [property("text")], { links: [link("log", "Log", { required: true })] }),
    type("User", [property("email"), property("phone")]),
  ];
  const suggestion = await suggestMask(types, sampleJudge, { keep: ["User.email"], delete: ["Log"] });
  expect(suggestion).toEqual({ rules: { "default::User.phone": "phone" }, delete: ["default::Line"], undecided: [] });
});
