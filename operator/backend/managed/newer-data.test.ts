import { expect, test } from "vitest";
import { newerThan } from "./newer-data.ts";

const day = (number) => `2026-01-0${number}T00:00:00Z`;
const archive = (number) => ({ path: "shop/app/_operator_archive/b", time: day(number) });
const dump = (number) => ({ path: "shop/app/main/d.dump", time: day(number) });

test.for([
  ["nothing else", {}, undefined],
  ["only older data", { archive: archive(1), dump: dump(2) }, undefined],
  ["a newer archive that is given up, with its dumps", { archive: archive(5), dump: dump(4) }, "b"],
  ["a newest dump that is given up", { archive: archive(4), dump: dump(5) }, "d"],
])("an origin is taken where the bucket has %s", ([, found, startOver]) => {
  expect(newerThan(day(3), found, startOver)).toBeUndefined();
});

test.for([
  ["a newer archive", { archive: archive(4) }, undefined, /the archive \S+\/b has.*"b"/],
  ["a newer dump", { archive: archive(1), dump: dump(4) }, undefined, /the dump \S+\/d.dump has.*"d"/],
  ["newer data than was given up", { archive: archive(4), dump: dump(5) }, "b", /the archive \S+\/b has.*"d"/],
])("an origin is refused where the bucket has %s", ([, found, startOver, message]) => {
  expect(newerThan(day(3), found, startOver)).toMatch(message);
});
