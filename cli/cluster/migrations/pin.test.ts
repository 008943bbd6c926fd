import { expect, test } from "vitest";
import { setMigrationsField } from "./pin.ts";

const pin = (text, namespace = "shop") =>
  setMigrationsField(text, "app.yaml", { name: "production", namespace }, "toRevision", "m1new");
const manifest = (migrations, metadata = "name: production") =>
  `# Production\nkind:   Branch\nmetadata: {${metadata}}\nspec:\n    migrations:${migrations}\n    protected: yes\n`;

test.each([
  ["a plain pin", "\n      toRevision: m1old   # by CI", "\n      toRevision: m1new   # by CI"],
  ["a quoted pin", "\n      toRevision: 'm1old'", "\n      toRevision: 'm1new'"],
  [
    "an empty pin",
    "\n      toRevision: # none yet\n      rehearse: true",
    "\n      toRevision: m1new # none yet\n      rehearse: true",
  ],
  [
    "no pin",
    "\n      configMaps:\n      - a # ours\n    # why",
    "\n      configMaps:\n      - a # ours\n      toRevision: m1new\n    # why",
  ],
  ["a flow map", " { configMaps: [a] }", " { toRevision: m1new, configMaps: [a] }"],
])("with %s, no other character changes", (_, before, after) => {
  expect(pin(manifest(before))).toBe(manifest(after));
  expect(pin(manifest(before).replaceAll("\n", "\r\n"))).toBe(manifest(after).replaceAll("\n", "\r\n"));
});

test("JSON stays JSON", () => {
  const list = (migrations) => ({
    kind: "List",
    items: [{ kind: "Branch", metadata: { name: "production" }, spec: { migrations } }],
  });
  expect(JSON.parse(pin(JSON.stringify(list({ configMaps: ["a"] }), null, 2)))).toEqual(
    list({ configMaps: ["a"], toRevision: "m1new" }),
  );
});

test("of two Branches with one name, the namespace decides", () => {
  const both = (pinned) =>
    `${manifest(" {toRevision: m1old}", "name: production, namespace: blog")}---\n${manifest(` {toRevision: ${pinned}}`, "name: production, namespace: shop")}`;
  expect(pin(both("m1old"))).toBe(both("m1new"));
  expect(() => pin(both("m1old"), "other")).toThrow("several Branches called production");
});

test("a file that cannot take the pin says why", () => {
  expect(() => pin(manifest(" {}", "name: prodution"))).toThrow("Did you mean prodution?");
  expect(() => pin(manifest(""))).toThrow("has no spec.migrations");
  expect(() => pin("kind: Branch\nspec:\n\tx: 1")).toThrow("app.yaml:3:1: Tabs");
});
