import { randomBytes } from "node:crypto";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { anyText } from "../arbitraries.ts";
import { readHistory, upTo } from "./history.ts";
import { composeMigration, fileNameOf } from "./migration.ts";
import { pack, unpack } from "./pack.ts";
import { assess, planHistory, stepsOf } from "./plan.ts";

const chainOf = (scripts) =>
  scripts.reduce((all, script) => [...all, composeMigration(all.at(-1)?.id ?? "initial", script, "")], []);
const chain = (types) => chainOf(types.map((type) => `create type ${type};`));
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

  test("files in any order give the chain, and it is refused without any one but the last", () => {
    const shuffled = fc
      .integer({ min: 2, max: 12 })
      .map((length) => chain(Array(length).fill("A")))
      .chain((all) => fc.tuple(fc.constant(all), fc.shuffledSubarray(filesOf(all), { minLength: all.length })));
    const property = fc.property(shuffled, fc.nat(), ([all, files], at) => {
      expect(ids(readHistory(files, "").migrations)).toEqual(ids(all));
      const gone = at % (all.length - 1);
      const rest = files.filter(({ content }) => content !== all[gone].text);
      expect(() => readHistory(rest, "")).toThrow(`Add migration ${gone + 1}.`);
    });
    fc.assert(property, { seed: 7 });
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
      if (kind === "ahead") expect(plan.extra).toEqual(applied.slice(want.length));
      if (kind !== "diverged") return;
      const fork = have.findIndex((type, index) => type !== want[index]);
      const lastShared = wanted[fork].parent;
      expect(plan).toEqual({ kind, lastShared, applied: applied[fork], wanted: wanted[fork] });
    });
    fc.assert(property, { seed: 7, numRuns: 300 });
  });

  test("wherever a branch stands in a squash, the plan ends at the files, and blames each loss on its step", () => {
    // Each script drops a type of its own, or nothing.
    const scripts = (prefix) =>
      fc
        .array(fc.boolean(), { minLength: 1, maxLength: 4 })
        .map((drops) => drops.map((isDrop, index) => `${isDrop ? "drop" : "create"} type ${prefix}${index};`));
    const property = fc.property(scripts("Old"), scripts("New"), scripts("Fix"), fc.nat(), (old, fresh, [fix], at) => {
      const [before, wanted] = [chainOf(old), chainOf(fresh)];
      const kept = 1 + (at % wanted.length);
      const fixup = composeMigration(before.at(-1).id, fix, "");
      const fixups = [
        { migration: fixup, target: "m1gone" },
        { migration: fixup, target: wanted[kept - 1].id },
      ];
      const rest = wanted.slice(kept);
      const stands = [
        [before, [fixup, ...rest]],
        [[...before, fixup], rest],
        [wanted.slice(0, kept), rest],
      ];
      for (const [applied, steps] of stands) {
        const plan = planHistory(applied, wanted, fixups);
        expect([...(plan.rewrite ?? applied), ...(plan.pending ?? [])]).toEqual(wanted);
        expect(assess(plan, wanted)).toEqual(
          steps.map(({ id, text }) => ({
            revision: id,
            destructive: [...text.matchAll(/drop (type \w+)/g)].map(([, what]) => `drops ${what}`),
          })),
        );
      }
      if (before.length > 1) expect(planHistory(before.slice(0, -1), wanted, fixups).kind).toBe("diverged");
    });
    fc.assert(property, { seed: 7 });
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

  const anyFiles = fc
    .dictionary(fc.stringMatching(/^\d{1,5}\.edgeql$/), anyText)
    .map((texts) => Object.entries(texts).map(([name, content]) => file(name, content)));
  const anySize = fc.integer({ min: 1, max: 300 });
  const byName = (files) => Object.fromEntries(files.map(({ name, content }) => [name, content]));

  test("give back every file, whatever the size and order of the parts", () => {
    const property = fc.property(anyFiles, anySize, (files, bytes) => {
      const packed = parts(files, bytes);
      expect(Math.max(...packed.map(({ content }) => content.length))).toBeLessThanOrEqual(bytes);
      expect(parts(files.toReversed(), bytes)).toEqual(packed);
      expect(byName(unpack(packed.toReversed()))).toEqual(byName(files));
    });
    fc.assert(property, { seed: 7, numRuns: 50 });
  });

  test("are refused with any one part missing, repeated or changed by a bit", () => {
    const property = fc.property(anyFiles, fc.integer({ min: 5, max: 20 }), fc.nat(), (files, bytes, at) => {
      const packed = parts(files, bytes);
      const index = at % packed.length;
      const content = Buffer.from(packed[index].content);
      content[at % content.length] ^= 1 << (at % 8);

      expect(() => unpack(packed.toSpliced(index, 1))).toThrow(`part ${index + 1} of ${packed.length} is missing`);
      expect(() => unpack([...packed, packed[index]])).toThrow("List every ConfigMap once");
      expect(() => unpack(packed.with(index, { ...packed[index], content }))).toThrow("damaged");
    });
    fc.assert(property, { seed: 7 });
  });

  test("a missing, damaged or foreign part is named", () => {
    const [one, two, ...rest] = parts(filesOf([a, b, c]), 100);
    expect(() => unpack([one, ...rest])).toThrow("part 2 of");
    expect(() => unpack([one, { ...two, content: randomBytes(100) }, ...rest])).toThrow("damaged");
    expect(() => unpack([one, parts(filesOf([a]), 100)[1]])).toThrow("from another pack");
  });
});
