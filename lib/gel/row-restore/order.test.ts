import { expect, test } from "vitest";
import { inLayers } from "./order.ts";

/** `a>b` is a firm link from a to b, and `a-b` a loose one. */
function layers(ids, links) {
  const needs = new Map([...ids].map((id) => [id, { firm: [], loose: [] }]));
  for (const [from, kind, to] of links.split(" ")) needs.get(from)[kind === ">" ? "firm" : "loose"].push(to);
  return inLayers(ids, needs).map((layer) => layer.sort().join(""));
}

test.for([
  ["each comes after what it links to", "abc", "a>b b-c", ["c", "b", "a"]],
  ["a link to an object that is there already holds nothing up", "ab", "a>x b-y", ["ab"]],
  ["a cycle is cut at its loose link", "ab", "a>b b-a", ["b", "a"]],
  ["a cycle of firm links is cut inside the cycle", "abc", "a>b b>c c>b", ["b", "ac"]],
  ["an object that requires itself goes before its dependents", "ab", "a>b b>b", ["b", "a"]],
])("%s", ([, ids, links, expected]) => {
  expect(layers(ids, links)).toEqual(expected);
});

test("a long chain of loose links takes few statements", () => {
  const ids = Array.from({ length: 1000 }, (_, index) => String(index));
  const needs = new Map(ids.map((id) => [id, { firm: [], loose: [String(Number(id) - 1)] }]));
  const found = inLayers(ids, needs);
  expect(found).toHaveLength(51);
  expect(found.flat()).toHaveLength(ids.length);
});
