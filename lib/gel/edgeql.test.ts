import fc from "fast-check";
import { expect, test } from "vitest";
import { anyName, anyText } from "./arbitraries.ts";
import { edgeql, literal, name, qualifiedName } from "./edgeql.ts";
import { tokenize } from "./migrations/tokenizer.ts";

const seeded = { seed: 7, numRuns: 500 };

/** The one token that a quoted value becomes, having left the statement around it as it was. */
function tokenOf(quoted) {
  const [before, token, ...after] = tokenize(edgeql`select ${quoted}; 'next' # end`.text);
  expect([before, ...after].map(({ text }) => text)).toEqual(["select", ";", "'next'"]);
  return token;
}

test("any text stays one string on one line, which reads back as that text", () => {
  const property = fc.property(anyText, (text) => {
    const token = tokenOf(literal(text));
    expect(token.text).toMatch(/^'([^'\\\p{Cc}]|\\['\\]|\\u[0-9a-f]{4})*'$/u);
    const unescape = (_, code, char) => char ?? String.fromCharCode(parseInt(code, 16));
    expect(token.text.slice(1, -1).replace(/\\u(.{4})|\\(.)/g, unescape)).toBe(text);
  });
  fc.assert(property, seeded);
});

test("any name stays one name, which reads back as that name", () => {
  const property = fc.property(anyName, (text) => {
    const token = tokenOf(name(text));
    expect(token.kind).toBe("name");
    expect(token.text.slice(1, -1).replaceAll("``", "`")).toBe(text);
  });
  fc.assert(property, seeded);
});

test("each part of a qualified name is quoted by itself", () => {
  expect(qualifiedName("ext::a`b::select").text).toBe("`ext`::`a``b`::`select`");
});

test.for(["", "@a", "$a", "a::b", "__a__", "__", "a\0", "a\u202E", "a\uD800"])("%j is refused as a name", (text) => {
  expect(() => name(text)).toThrow("cannot be a name");
});

test.for([
  ["a\0", "NUL"],
  ["a\uD800", "surrogate"],
  [NaN, "no literal"],
  [-Infinity, "no literal"],
])("%j is refused as a literal", ([value, message]) => expect(() => literal(value)).toThrow(message));
