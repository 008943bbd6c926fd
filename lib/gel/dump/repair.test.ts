import fc from "fast-check";
import { expect, test } from "vitest";
import { anyScriptString } from "../arbitraries.ts";
import { composeMigration, parseMigration } from "../migrations/migration.ts";
import { parseHeader, repairHeader } from "./header.ts";
import { repairSchema } from "./repair.ts";
import { sampleBlocks } from "./sample.ts";

/** A migration as Gel dumps it, given its script in the lines that Python sees. */
function dumped(...lines) {
  const { id } = composeMigration("initial", lines.join(""), "");
  const body = lines.map((line) => (line.trim() === "" ? line : `    ${line}`)).join("");
  return `create applied migration ${id} onto initial {\n    ${body}\n};`;
}

test.for([
  ["a line separator in a string", ["select 'a\u2028", "b';"]],
  ["a carriage return in a name", ["create type `a\r", "b`;"]],
  ["a string whose later lines are all indented", ["select 'a\n", "  b';"]],
  ["a line of a no-break space in a string", ["select 'a\n", "\u00a0\n", "b';"]],
  ["a brace at the end", ["create type A {}"]],
])("a migration with %s gets its script back", ([, lines]) => {
  const { schema, defect } = repairSchema(dumped(...lines));
  expect(defect).toBeUndefined();
  expect(schema).toContain(`{\n${lines.join("")}\n };`);
  expect(repairSchema(schema)).toEqual({ schema });
});

test("any string in a script survives", () =>
  fc.assert(
    fc.property(anyScriptString, (text) => {
      // eslint-disable-next-line no-control-regex
      const lines = `select ${text};`.split(/(?<=[\n\v\f\r\x1c-\x1e\x85\u2028\u2029])/);
      // JavaScript and Python disagree on whether these are blank.
      // eslint-disable-next-line no-control-regex
      fc.pre(!lines.some((line) => /^[\s\x1c-\x1e\x85]*$/.test(line) && /[\x1c-\x1e\x85\uFEFF]/.test(line)));
      expect(repairSchema(dumped(...lines)).defect).toBeUndefined();
    }),
    { seed: 3, numRuns: 300 },
  ));

test.for([
  [String.raw`'a\n\xa0\\xa0\x7f'`, String.raw`'a\n\u00a0\\xa0\x7f'`],
  ["'a\u202Eb'", String.raw`'a\u202eb'`],
  ["r'a\\\u2066'", String.raw`'a\\\u2066'`],
  [`$$'"5$$$`, String.raw`'\'"5$'`],
  [`$a$'"$$ $a$a$`, String.raw`'\'"$$ $a'`],
  ["½x", "`½x`"],
  ["enum<a, `b, ``c`, `$$`>", "enum<'a', 'b, `c', '$$'>"],
  ["enum<@it's, a::`b c`, , `\u202E`>", String.raw`enum<'@it\'s', 'a::b c', '', '\u202e'>`],
  ["enum<a, `b c`>", "enum<a, `b c`>"],
  ["enum<'$', 'b'>", "enum<'$', 'b'>"],
])("%s is spelt so that Gel can read it", ([written, readable]) => {
  expect(repairSchema(`set a := ${written};`)).toEqual({ schema: `set a := ${readable};` });
});

test("a header that needs no repair is left as it is, and another keeps all else", () => {
  const sound = [String.raw`set a := (b'\xa0', r'\xa0', $$\xa0$$);`, dumped("create type A;\n", "select 'a\n", "b';")];
  const [header] = sampleBlocks({ schema: sound.join("\n"), tables: [[1]] });
  expect(repairHeader(header)).toBe(header);

  const [broken] = sampleBlocks({ schema: dumped("select '\u2028", "é';"), tables: [[1]] });
  expect(repairHeader(broken).equals(broken)).toBe(false);
  expect(parseHeader(repairHeader(broken))).toEqual(parseHeader(broken));
});

test("what cannot be repaired is named, and not guessed at", () => {
  const schema = dumped("select 'a\n", " \n", "b';");
  expect(repairSchema(schema)).toEqual({ schema, defect: expect.stringMatching(/migration m1.* changes its id/) });
  expect(repairSchema("set a := 'b;").defect).toContain("line 1: a string is not closed");
});

test("a comment at a migration's end, on which Gel's dump fails, is not sent", () => {
  const { id, text } = composeMigration("initial", "# first\nselect '#'; # second\n# third", "");
  expect(text).toContain("# first\nselect '#'; \n\n};");
  const file = `CREATE MIGRATION ${id} ONTO initial {\n  select '#';\n  # last }\n}; # after`;
  expect(parseMigration(file, "").text).toBe(file.replace("# last }", ""));
});
