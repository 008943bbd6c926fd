import { createHash } from "node:crypto";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { anyLayout, anyToken } from "../arbitraries.ts";
import { composeMigration, parseMigration } from "./migration.ts";
import { SyntaxProblem, tokenize } from "./tokenizer.ts";

const texts = (source) => tokenize(source).map(({ text }) => text);
const BASE32 = "abcdefghijklmnopqrstuvwxyz234567";
const seeded = { seed: 7, numRuns: 300 };

describe("tokens", () => {
  test.for([
    ["a.?>b ?!= c::d", ["a", ".?>", "b", "?!=", "c", "::", "d"]],
    ["t.0.1 + 1.5e-3n - 1_000", ["t", ".", "0", ".", "1", "+", "1.5e-3n", "-", "1_000"]],
    [String.raw`'a\'b' r'a\' rb"x" b'\\'`, [String.raw`'a\'b'`, String.raw`r'a\'`, 'rb"x"', String.raw`b'\\'`]],
    ["$$a'b$$ $t$ $$ $t$ $0 $name $`a b`", ["$$a'b$$", "$t$ $$ $t$", "$0", "$name", "$`a b`"]],
    ["`a``b` é_1 # it's a comment\r\uFEFFx", ["`a``b`", "é_1", "x"]],
    [String.raw`'a\(f(1))b\("c\(2)")d'`, ["'a\\(", "f", "(", "1", ")", ")b\\(", '"c\\(', "2", ')"', ")d'"]],
    [String.raw`r'\(' \(name)`, [String.raw`r'\('`, String.raw`\(name)`]],
  ])("%s", ([source, expected]) => expect(texts(source)).toEqual(expected));

  test.for([
    ["\n'open", "line 2: a string is not closed"],
    ["'a\\(1", "a string is not closed"],
    ["`open", "a quoted name is not closed"],
    ["a\u00A0b", "unexpected character U+00A0"],
    ["# \u202E", "Gel does not allow U+202E"],
  ])("refuses %j", ([source, message]) => expect(() => tokenize(source)).toThrow(message));

  test("tokens come back as they were written, whatever blanks and comments part them", () => {
    const property = fc.property(anyLayout, ({ tokens, text }) => void expect(texts(text)).toEqual(tokens));
    fc.assert(property, seeded);
  });

  test("any text is refused with a position, or loses only blanks and comments", () => {
    const source = fc.string({ unit: fc.constantFrom(..."'\"`\\()$#\n {}.:=rb1e_é", "\\(", "$$", "\u00A0") });
    let accepted = 0;
    const property = fc.property(source, (text) => {
      let [tokens, end] = [[], 0];
      try {
        tokens = tokenize(text);
      } catch (error) {
        expect(error).toBeInstanceOf(SyntaxProblem);
        return void expect(error.offset).toBeLessThanOrEqual(text.length);
      }
      accepted++;
      for (const token of [...tokens, { text: "", offset: text.length }]) {
        expect(token.offset).toBeGreaterThanOrEqual(end);
        expect(text.slice(end, token.offset)).toMatch(/^([ \n]|#.*)*$/);
        end = token.offset + token.text.length;
        expect(text.slice(token.offset, end)).toBe(token.text);
      }
    });
    fc.assert(property, { ...seeded, numRuns: 2000 });
    expect(accepted).toBeGreaterThan(200);
  });

  test("deep nesting needs no stack", () => {
    expect(tokenize(`${"'\\(".repeat(50_000)}1${")'".repeat(50_000)}`)).toHaveLength(100_001);
  });
});

describe("ids", () => {
  test.for([
    ["", "m1tjyzfl33vvzwjd5izo5nyp4zdsekyvxpdm7zhtt5ufmqjzczopdq"],
    ["CREATE TYPE Type1;", "m1q3jjfe7zjl74v3n2vxjwzneousdas6vvd4qwrfd6j6xmhmktyada"],
    [" CREATE\r\nTYPE # why\nType1 ;", "m1q3jjfe7zjl74v3n2vxjwzneousdas6vvd4qwrfd6j6xmhmktyada"],
  ])("%j has Gel's id", ([script, id]) => expect(composeMigration("initial", script, "").id).toBe(id));

  test("an id is the SHA-256 of the parent and the tokens in base 32, and the layout has no part in it", () => {
    const parents = fc.constantFrom("initial", "m1tjyzfl33vvzwjd5izo5nyp4zdsekyvxpdm7zhtt5ufmqjzczopdq");
    const property = fc.property(parents, anyLayout, (parent, { tokens, text }) => {
      const hashed = ["CREATE", "MIGRATION", "ONTO", parent, "{", ...tokens, "}", ""].join("\0");
      const digits = BigInt(`0x${createHash("sha256").update(hashed).digest("hex")}0`).toString(32);
      const letters = [...digits.padStart(52, "0")].map((digit) => BASE32[parseInt(digit, 32)]);
      expect(composeMigration(parent, text, "").id).toBe(`m1${letters.join("")}`);
    });
    fc.assert(property, seeded);
  });

  test("a file reads back with its id, and is refused once a token is added, changed or taken out", () => {
    const edits = fc.tuple(fc.nat(), fc.nat(1), fc.array(anyToken, { maxLength: 1 }));
    const property = fc.property(anyLayout, edits, ({ tokens }, [at, removed, added]) => {
      const file = composeMigration("initial", tokens.join(" "), "f");
      expect(parseMigration(file.text, "f").id).toBe(file.id);

      const edited = tokens.toSpliced(at % (tokens.length + 1), removed, ...added).join(" ");
      fc.pre(edited !== tokens.join(" "));
      const text = `CREATE MIGRATION ${file.id} ONTO initial { ${edited} };`;
      expect(() => parseMigration(text, "f")).toThrow("no longer match the id");
    });
    fc.assert(property, seeded);
  });

  const clean = composeMigration("initial", "create type T { create annotation title := 'café\nau lait' };", "f");

  test.for([
    ["CRLF, also inside a string", Buffer.from(clean.text.replaceAll("\n", "\r\n"))],
    ["CR", Buffer.from(clean.text.replaceAll("\n", "\r"))],
    ["a BOM", `\uFEFF${clean.text}`],
  ])("a file with %s reads as the clean one", ([, content]) => expect(parseMigration(content, "f")).toEqual(clean));

  test.for([
    ["an edit", clean.text.replace("type T", "type U"), "f: the contents no longer match the id on line 1"],
    ["Latin-1", Buffer.from(clean.text, "latin1"), "f: it is not valid UTF-8"],
    ["UTF-16", Buffer.from(`\uFEFF${clean.text}`, "utf16le"), "Save the file as UTF-8"],
    ["a cut", clean.text.slice(0, -4), "the file looks cut off"],
    ["a second statement", `${clean.text}drop branch main;`, "line 7: there is text after the end"],
    ["nothing in it", "", "expected CREATE MIGRATION"],
  ])("a file with %s is refused", ([, content, message]) =>
    expect(() => parseMigration(content, "f")).toThrow(message),
  );
});
