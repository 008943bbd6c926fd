import fc from "fast-check";
import { expect, test } from "vitest";
import { plausibleText } from "./plausible.ts";
import { scramble } from "./scramble.ts";

const key = Buffer.from("key");
const RULES = ["email", "name", "phone", "text", "hash"];
const free = { unique: false, maxLengths: [], minLengths: [] };

test("a value keeps its mask from one release to the next", () => {
  expect(RULES.map((rule) => plausibleText(key, rule, free, "Ada Lovelace, 555-0100"))).toMatchInlineSnapshot(`
    [
      "cathryn.kunze_sme67xgthlvl@example.com",
      "Zelma Kunde",
      "Yer Kpfbkgqg, 407-3675",
      "Denuncio error adminis",
      "12370be38934ed8cf87c697ad47f5393",
    ]
  `);
});

test.for(RULES)("%s stays within any limits that the value meets", (rule) => {
  const text = fc.string({ unit: "binary", minLength: 1, maxLength: 60 });
  fc.assert(
    fc.property(text, fc.nat(9), fc.nat(9), fc.boolean(), (value, above, below, unique) => {
      const [least, most] = [[...value].length - below, [...value].length + above];
      const masked = plausibleText(key, rule, { unique, minLengths: [least, 900], maxLengths: [most, 0] }, value);
      expect([...masked].length).toBeGreaterThanOrEqual(least);
      expect([...masked].length).toBeLessThanOrEqual(most);
    }),
  );
});

test.for(RULES)("%s keeps 3,000 short values apart", (rule) => {
  for (const maxLengths of [[], [4]]) {
    const masked = Array.from({ length: 3000 }, (_, n) =>
      plausibleText(key, rule, { ...free, unique: true, maxLengths }, String(n)),
    );
    expect(new Set(masked).size).toBe(3000);
  }
});

test("another key gives other values, and letters of any script are changed", () => {
  expect(plausibleText(Buffer.from("other"), "email", free, "a@b.c")).not.toBe(
    plausibleText(key, "email", free, "a@b.c"),
  );
  expect(scramble(key, "+49 山田 Zoë")).toMatch(/^\+\d\d [^山][^田] [A-Z][a-z][^ë]$/u);
});
