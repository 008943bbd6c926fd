import { expect, test } from "vitest";
import { planMask } from "./plan.ts";
import { property, type } from "./sample.ts";
import { suggestMask } from "./suggest.ts";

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
const KEEP = ["Order.*", "User.email", "User.admin"];
const treatmentOf = (mask, column) => planMask(TYPES, mask).tables.get("User").columns.get(column);

test("every property without a rule is listed, once, where it is defined", () => {
  expect(() => planMask(TYPES, {})).toThrow(
    "default::Named.name, default::Order.buyer@note, default::Order.total, default::User.admin, default::User.email",
  );
});

test("keeping all of a parent's properties does not keep a child's own", () => {
  expect(() => planMask(TYPES, { keep: ["Named.*", "Order.*"] })).toThrow(
    /: default::User.admin, default::User.email$/,
  );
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
  [{ rules: { "Order.totla": "empty" } }, "neither a rule nor a keep: default::Order.total"],
  [{ rules: { "Usr.name": "name" } }, "neither a rule nor a keep: default::Named.name"],
  [{ rules: { "Order.buyer": "empty" } }, "ids and links are always kept"],
  [{ rules: { "User.*": "text" } }, "Write a property as"],
  [{ rules: { "User.email": "email" } }, "in the mask twice"],
  [{ rules: { "Order.total": "email" } }, "is of type std::int64"],
  [{ rules: { "Order.buyer@note": { expression: "''" } } }, "only the built-in rules"],
  [{ delete: ["Named"] }, "default::Order.buyer is a required link to default::User"],
])("%j is refused", ([mask, message]) => {
  expect(() => planMask(TYPES, { keep: [...KEEP, "Named.name"], ...mask })).toThrow(message);
});

test("a rule or a delete for what is not stored is a warning", () => {
  const mask = {
    keep: [...KEEP, "Named.name"],
    rules: { "Order.iban": "hash", "User.emial": "email" },
    delete: ["Log"],
  };
  expect(planMask(TYPES, mask).warnings).toEqual([
    "mask.rules names default::Order.iban, and there is no such stored property.",
    "mask.rules names default::User.emial, and there is no such stored property. The nearest is default::User.email.",
    "mask.delete names default::Log, and there is no such type.",
  ]);
});

test("a suggested mask is complete but for its open decisions", () => {
  const { mask, undecided } = suggestMask(TYPES);
  expect(mask).toEqual({
    rules: { "default::Named.name": "name", "default::Order.buyer@note": "text", "default::User.email": "email" },
    keep: [],
  });
  expect(planMask(TYPES, { ...mask, keep: undecided }).queriesSource).toBe(false);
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
