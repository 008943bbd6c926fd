import { expect, test } from "vitest";
import { formatRows } from "./rows.ts";

test.each([
  ["json", '[\n  {\n    "n": 9007199254740993,\n    "d": 0.10\n  }\n]'],
  ["json-lines", '{"n":9007199254740993,"d":0.10}'],
  ["yaml", '- "n": 9007199254740993\n  d: 0.10'],
  ["table", "n                 d\n9007199254740993  0.10"],
])("numbers stay exact as %s", (format, text) => {
  expect(formatRows('[{"n": 9007199254740993, "d": 0.10}]', format)).toBe(text);
});

test("a table lines up wide characters, and shows control characters as text", () => {
  const rows = [
    { name: "東京", tags: ["a"] },
    { name: "\u001b\n", tags: null },
  ];
  expect(formatRows(JSON.stringify(rows), "table")).toBe('name    tags\n東京    ["a"]\n\\x1b\\n');
});

test("scalars are one to a line", () => {
  expect(formatRows('[1, "a", [2]]', "table")).toBe("1\na\n[2]");
});

test.for(["no", "On", "y", "1:30", "1_000", "0b11", "017", "0o17", "1e3", "2026-12-24", "~"])(
  "the text %s is quoted in YAML, as a key and as a value",
  (text) => expect(formatRows(JSON.stringify([{ [text]: text }]), "yaml")).toBe(`- "${text}": "${text}"`),
);
