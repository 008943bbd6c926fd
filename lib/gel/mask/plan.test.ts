import { expect, test } from "vitest";
import { planMask } from "./plan.ts";
import { sampleJudge } from "./sample-schemas.ts";
import { link, property, type } from "./sample.ts";

const TYPES = [
  type("Named", [property("name")], { abstract: true }),
  type("User", [property("name"), property("email"), property("admin", "std::bool")], {
    parents: ["Named"],
  }),
  type("Order", [property("total", "std::int64")], {
    links: [link("buyer", "User", { required: true, properties: [property("note")] })],
  }),
];
const KEEP = ["Order.*", "User.email", "User.admin"];
const plan = (mask, types = TYPES) => planMask(types, mask, sampleJudge);
const treatmentOf = async (mask, column) => (await plan(mask)).tables.get("User").columns.get(column);

test("every property without a rule is listed, once, where it is defined", async () => {
  await expect(plan({})).rejects.toThrow(
    "default::Named.name, default::Order.buyer@note, default::Order.total, default::User.admin, default::User.email",
  );
});

test("keeping all of a parent's properties does not keep a child's own", async () => {
  await expect(plan({ keep: ["Named.*", "Order.*"] })).rejects.toThrow(/: default::User.admin, default::User.email$/);
});

test("a parent's rule beats a child's star, and a child's own entry beats the parent's rule", async () => {
  const rules = { "Named.name": "name" };
  expect(await treatmentOf({ rules, keep: ["User.*", "Order.*"] }, "name")).toMatchObject({ rule: "name" });
  expect(await treatmentOf({ rules, keep: ["User.name", ...KEEP] }, "name")).toEqual({ kind: "keep" });
});

test.for([[["Named", "Contact"]], [["Contact", "Named"]]])(
  "of the parents %j, the one with a rule wins",
  async ([parents]) => {
    const types = [
      ...parents.map((name) => type(name, [property("name")], { abstract: true })),
      type("User", [property("name")], { parents }),
    ];
    const { tables } = await plan({ keep: ["Named.name"], rules: { "Contact.name": "name" } }, types);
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
])("%j is refused", async ([mask, message]) => {
  await expect(plan({ keep: [...KEEP, "Named.name"], ...mask })).rejects.toThrow(message);
});

test("a rule or a delete for what is not stored is a warning", async () => {
  const mask = {
    keep: [...KEEP, "Named.name"],
    rules: { "Order.iban": "hash", "User.emial": "email" },
    delete: ["Log"],
  };
  expect((await plan(mask)).warnings).toEqual([
    "mask.rules names default::Order.iban, and there is no such stored property.",
    "mask.rules names default::User.emial, and there is no such stored property. The nearest is default::User.email.",
    "mask.delete names default::Log, and there is no such type.",
  ]);
});
