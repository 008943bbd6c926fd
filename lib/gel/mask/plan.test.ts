import { expect, test } from "vitest";
import { planMask } from "./plan.ts";
import { suggestMask } from "./suggest.ts";

const property = (name, base = "std::str", more = {}) => ({ id: name, name, type: { name: base, base }, ...more });
const type = (name, properties, more = {}) => ({
  ...{ id: name, name: `default::${name}`, properties, links: [], computed: [] },
  ...more,
  lineage: [name, ...(more.parents ?? [])].map((one) => `default::${one}`),
});
const TYPES = [
  type("Named", [property("name")], { abstract: true }),
  type("User", [property("name"), property("email"), property("admin", "std::bool")], {
    parents: ["Named"],
    computed: ["shout"],
  }),
  type("Order", [property("total", "std::int64")], {
    links: [{ id: "buyer", name: "buyer", required: true, targets: ["default::User"], properties: [property("note")] }],
  }),
];
const KEEP = ["Order.*", "User.email"];
const treatmentOf = (mask, column) => planMask(TYPES, mask).tables.get("User").columns.get(column);

test("every property without a rule is listed, once, where it is defined", () => {
  expect(() => planMask(TYPES, {})).toThrow(
    "default::Named.name, default::Order.buyer@note, default::Order.total, default::User.email",
  );
});

test("keeping all of a parent's properties does not keep a child's own", () => {
  expect(() => planMask(TYPES, { keep: ["Named.*", "Order.*"] })).toThrow(/: default::User.email$/);
});

test("a parent's rule beats a child's star, and a child's own entry beats the parent's rule", () => {
  const rules = { "Named.name": "name" };
  expect(treatmentOf({ rules, keep: ["User.*", "Order.*"] }, "name")).toMatchObject({ rule: "name" });
  expect(treatmentOf({ rules, keep: ["User.name", ...KEEP] }, "name")).toEqual({ kind: "keep" });
});

test.for([[["Named", "Contact"]], [["Contact", "Named"]]])(
  "of the parents %j, the one with a rule wins",
  ([parents]) => {
    const types = [
      ...parents.map((name) => type(name, [property("name")], { abstract: true })),
      type("User", [property("name")], { parents }),
    ];
    const { tables } = planMask(types, { keep: ["Named.name"], rules: { "Contact.name": "name" } });
    expect(tables.get("User").columns.get("name")).toMatchObject({ rule: "name" });
  },
);

test.for([
  [{ rules: { "Usr.name": "name" } }, "The nearest is default::User"],
  [{ rules: { "User.shout": "text" } }, "it is computed"],
  [{ rules: { "Order.buyer": "empty" } }, "ids and links are always kept"],
  [{ rules: { "User.*": "text" } }, "no such property"],
  [{ rules: { "User.email": "email" } }, "in the mask twice"],
  [{ rules: { "Order.total": "email" } }, "is of type std::int64"],
  [{ rules: { "Order.buyer@note": { expression: "''" } } }, "only the built-in rules"],
  [{ delete: ["Named"] }, "default::Order.buyer is a required link to default::User"],
])("%j is refused", ([mask, message]) => {
  expect(() => planMask(TYPES, { keep: [...KEEP, "Named.name"], ...mask })).toThrow(message);
});

test("a suggested mask is complete", () => {
  const { mask } = suggestMask(TYPES);
  expect(mask).toEqual({
    rules: { "default::Named.name": "name", "default::Order.buyer@note": "text", "default::User.email": "email" },
    keep: ["default::Order.total"],
  });
  expect(planMask(TYPES, mask).queriesSource).toBe(false);
});

test("a suggested mask does not keep what looks personal and cannot be emptied", () => {
  const types = [type("Citizen", [property("ssn", "std::int64", { required: true, exclusive: true })])];
  expect(suggestMask(types)).toEqual({ mask: { rules: {}, keep: [] }, undecided: ["default::Citizen.ssn"] });
});

test("a suggested mask does not merely shift a date of birth", () => {
  const types = [type("User", [property("dateOfBirth", "std::datetime"), property("created_at", "std::datetime")])];
  expect(suggestMask(types).mask.rules).toEqual({
    "default::User.created_at": "shiftDate",
    "default::User.dateOfBirth": "empty",
  });
});
