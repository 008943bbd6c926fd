import { expect, test } from "vitest";
import { excessOf, exposureOf, summaryOf, uncoveredSince } from "./exposure.ts";
import { property, type } from "./sample.ts";

const TYPES = [
  type("Named", [property("name")], { abstract: true }),
  type("User", [property("name"), property("email"), property("phone"), property("note")], { parents: ["Named"] }),
  type("Movie", [property("title")]),
  type("Audit", [property("line")]),
];
const MASK = {
  rules: { "User.phone": "phone", "User.note": { expression: ".email" }, "Named.name": "empty" },
  keep: ["User.email", "Movie.*"],
  delete: ["Audit"],
};
const exposure = JSON.parse(JSON.stringify(exposureOf(TYPES, MASK)));
const withRules = (rules, more = {}) => ({ ...MASK, rules: { ...MASK.rules, ...rules }, ...more });

test.for([
  ["a keep has become a rule, beside a faulty one", withRules({ "User.email": "email", "Usr.x": 7 }), "User.email"],
  ["a keep is gone", { ...MASK, keep: ["Movie.*"] }, "User.email"],
  ["a rule overrules a star", withRules({ "Movie.title": "text" }), "Movie.title"],
  ["a misspelt rule was to overrule a star", withRules({ "Movie.titel": "text" }), "Movie.title"],
  ["a rule has changed", withRules({ "User.phone": "empty" }), "User.phone"],
  ["an expression has changed", withRules({ "User.note": { expression: "''" } }), "User.note"],
  ["a type is deleted", { ...MASK, delete: ["Audit", "Named"] }, "User"],
  ["a misspelt type is deleted", { ...MASK, delete: ["Audit", "Movies"] }, "Movie.title"],
])("a copy lets out too much once %s", ([, mask, name]) => {
  expect(excessOf(exposure, mask)).toEqual({ forbidden: [`default::${name}`], undecided: [] });
});

test.for([
  ["is the same", MASK],
  ["has entries for what is to come", withRules({ "Movie.director": "name" }, { delete: ["Audit", "Session"] })],
  ["keeps more", { rules: { "User.note": { expression: ".email" } }, keep: ["User.*", "Movie.title", "Audit.*"] }],
  ["has lost a rule", { ...MASK, rules: { "User.note": { expression: ".email" } } }],
  ["has a rule for what was emptied", withRules({ "Named.name": "name" })],
])("a copy is within a mask that %s", ([, mask]) => {
  expect(excessOf(exposure, mask)).toEqual({ forbidden: [], undecided: [] });
});

test("the summary names each kept property, also those under a star", () => {
  expect(summaryOf(exposure)).toEqual({
    kept: ["default::Movie.title", "default::User.email"],
    fromExpressions: ["default::User.note"],
  });
});

test.for([
  ["a rule is removed before its property is dropped", ["name", "email"], {}, ["default::User.email"]],
  ["a rename's rule comes first", ["name", "email"], { "User.contact": "email" }, ["default::User.email"]],
  ["a rename's migration comes first", ["name", "contact"], { "User.email": "email" }, ["default::User.contact"]],
  ["both have come", ["name", "contact"], { "User.contact": "email" }, []],
  ["a new property's rule comes first", ["name", "email"], { "User.email": "email", "User.iban": "hash" }, []],
  ["a property is added", ["name", "email", "motto"], { "User.email": "email" }, []],
])("a star uncovers nothing that was masked when %s", ([, names, rules, expected]) => {
  const usersWith = (all) => [
    type(
      "User",
      all.map((name) => property(name)),
    ),
  ];
  const last = exposureOf(usersWith(["name", "email"]), { rules: { "User.email": "email" }, keep: ["User.*"] });
  expect(uncoveredSince(last, usersWith(names), { rules, keep: ["User.*"] })).toEqual(expected);
});
