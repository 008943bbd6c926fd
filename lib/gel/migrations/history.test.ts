import { randomBytes } from "node:crypto";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { LIMITS, readHistory, upTo } from "./history.ts";
import { composeMigration, fileNameOf } from "./migration.ts";
import { pack, unpack } from "./pack.ts";
import { planHistory, stepsOf } from "./plan.ts";

const chain = (types) =>
  types.reduce((all, type) => [...all, composeMigration(all.at(-1)?.id ?? "initial", `create type ${type};`, "")], []);
const file = (name, content) => ({ name, content, origin: name });
const filesOf = (migrations) =>
  migrations.map((migration, index) => file(fileNameOf(migration, index + 1), migration.text));
const ids = (migrations) => migrations.map(({ id }) => id);
const [a, b, c] = chain(["A", "B", "C"]);

describe("reading files", () => {
  test("order, padding, suffixes and stray files do not matter", () => {
    const fixup = composeMigration(c.id, "", "");
    const files = [
      file("3-m1wrong.edgeql", c.text),
      file("00001.edgeql", a.text),
      file(`${c.id}-${a.id}.edgeql`, fixup.text),
    ];
    const { migrations, fixups } = readHistory(
      [...files, file("002.edgeql", b.text), file(".2.edgeql", "x"), file("notes", "x")],
      "here",
    );
    expect(ids(migrations)).toEqual(ids([a, b, c]));
    expect(fixups).toMatchObject([{ target: a.id, migration: { parent: c.id } }]);
  });

  test.for([
    [{ 1: a, 3: c }, `3.edgeql: its parent ${b.id.slice(0, 7)} is missing. Add migration 2.`],
    [{ 1: a, 3: b }, "3.edgeql: it is migration 2 in the chain, but is numbered 3"],
    [{ 1: b, 2: a }, "1.edgeql: it follows 2.edgeql"],
    [{ 1: a, 2: b, "2-x": chain(["A", "X"])[1] }, "2-x.edgeql: it has the same parent"],
    [{ 1: a, "1-copy": a }, "it is the same migration as 1.edgeql"],
    [{ seed: a }, "seed.edgeql: a migration is named like"],
  ])("a broken chain is explained: %#", ([files, message]) => {
    expect(() =>
      readHistory(
        Object.entries(files).map(([name, { text }]) => file(`${name}.edgeql`, text)),
        "here",
      ),
    ).toThrow(message);
  });

  test("too many files are refused before any is parsed", () => {
    expect(() => readHistory(Array(LIMITS.files + 1).fill(file("1.edgeql", "x")), "here")).toThrow("20000 files");
  });

  test("a revision is an id or a unique prefix", () => {
    expect(upTo([a, b, c], b.id.slice(0, 8))).toEqual([a, b]);
    expect(() => upTo([a, b, c], "m1")).toThrow("3 ids start with m1");
    expect(() => upTo([a, b], c.id)).toThrow("no migration");
  });
});

describe("planning", () => {
  test("two histories relate by their common start, and only a branch that is behind has steps", () => {
    const types = fc.array(fc.constantFrom("A", "B"), { maxLength: 4 });
    const property = fc.property(types, types, (have, want) => {
      const [applied, wanted] = [chain(have), chain(want)];
      const plan = planHistory(applied, wanted);
      const [ours, theirs] = [have.join(""), want.join("")];
      const kind =
        ours === theirs
          ? "current"
          : theirs.startsWith(ours)
            ? "behind"
            : ours.startsWith(theirs)
              ? "ahead"
              : "diverged";
      expect(plan.kind).toBe(kind);
      expect(ids([...applied, ...stepsOf(plan)])).toEqual(ids(kind === "behind" ? wanted : applied));
    });
    fc.assert(property, { seed: 7, numRuns: 300 });
  });

  const [squashed, after] = chain(["All", "After"]);
  const fixups = [{ migration: composeMigration(b.id, "", ""), target: squashed.id }];

  test("a fixup leads from the old tip, also when another tool stopped right after it", () => {
    const rest = { kind: "squashed", rewrite: [squashed], pending: [after] };
    expect(planHistory([a, b], [squashed, after], fixups)).toEqual({ ...rest, fixup: fixups[0].migration });
    expect(planHistory([a, b, fixups[0].migration], [squashed, after], fixups)).toEqual(rest);
  });

  test("a fixup from another revision is no way out", () => {
    expect(planHistory([a], [squashed], fixups)).toMatchObject({ kind: "diverged", lastShared: "initial" });
  });
});

describe("packs", () => {
  const parts = (files, bytes) => pack(files, bytes).map(({ name, content }) => file(name, content));

  test("give back every file, whatever the size and order of the parts", () => {
    const files = fc.dictionary(fc.stringMatching(/^\d{1,5}\.edgeql$/), fc.string({ unit: "grapheme" }));
    const property = fc.property(files, fc.integer({ min: 1, max: 300 }), (given, bytes) => {
      const packed = parts(
        Object.entries(given).map(([name, content]) => file(name, content)),
        bytes,
      ).reverse();
      expect(Object.fromEntries(unpack(packed).map(({ name, content }) => [name, content]))).toEqual({ ...given });
    });
    fc.assert(property, { seed: 7 });
  });

  test("a missing, damaged or foreign part is named", () => {
    const [one, two, ...rest] = parts(filesOf([a, b, c]), 100);
    expect(() => unpack([one, ...rest])).toThrow("part 2 of");
    expect(() => unpack([one, { ...two, content: randomBytes(100) }, ...rest])).toThrow("damaged");
    expect(() => unpack([one, parts(filesOf([a]), 100)[1]])).toThrow("from another pack");
  });

  test("unpacking stops at the limit", () => {
    expect(() => unpack(parts([file("1.edgeql", " ".repeat(LIMITS.bytes))], 1e6))).toThrow("more than 32 MiB");
  });
});
