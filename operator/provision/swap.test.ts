import { beforeEach, expect, test } from "vitest";
import { MemoryServer } from "../../e2e/support/memory-server.ts";
import { collect, leftoversOf } from "./garbage.ts";
import { finishSwap, swapIn } from "./swap.ts";

const { scratch, previous } = await new MemoryServer().load("main");
let gel: MemoryServer;

const load = () => gel.load("main");
const kept = () => Object.entries(gel.contents()).flatMap(([name, rows]) => (name.startsWith(previous) ? [rows] : []));
const dropLeftovers = (branch, options) => collect(branch.server, leftoversOf(branch, options));
const record = async () => (await load()).record;

beforeEach(async () => {
  gel = new MemoryServer();
  await (await load()).update({ id: gel.add("main", "original").id });
});

async function swap(rows: string, { replaces = true } = {}) {
  gel.add(scratch, rows);
  await swapIn(await load(), { replaces, then: { usedTokens: [rows] }, builtAs: scratch });
}

/** Says whether there was anything left to interrupt after that many writes. */
async function interrupt(writes: number, work: () => Promise<void>) {
  gel.writesLeft = writes;
  const wasInterrupted = await work().then(
    () => false,
    (error) => {
      expect(error.message).toBe("the connection was lost");
      return true;
    },
  );
  gel.writesLeft = Infinity;
  return wasInterrupted;
}

test("each replacement keeps the branch that it replaces", async () => {
  for (const rows of ["a", "b", "new"]) await swap(rows);
  expect([gel.contents().main, kept()]).toEqual(["new", ["original", "a", "b"]]);
});

test.for([1, 2, 3])("a replacement that is interrupted after write %i finishes on the next try", async (after) => {
  expect(await interrupt(after, () => swap("new"))).toBe(true);
  expect((await record()).usedTokens).not.toContain("new");

  await finishSwap(await load());
  expect([gel.contents().main, kept()]).toEqual(["new", ["original"]]);
  expect(await record()).toMatchObject({ id: gel.branches.get("main").id, usedTokens: ["new"] });
  expect(await record()).not.toHaveProperty("swap");
});

test("a replacement whose id was never recorded is dropped, and the branch stays", async () => {
  expect(await interrupt(0, () => swap("new"))).toBe(true);
  await finishSwap(await load());
  await dropLeftovers(await load(), { keepPrevious: true });
  expect(gel.contents()).toEqual({ main: "original" });
});

test("a new branch gets its name, and leaves no previous one", async () => {
  gel = new MemoryServer();
  await swap("new", { replaces: false });
  expect(gel.contents()).toEqual({ main: "new" });
  expect((await record()).id).toBe(gel.branches.get("main").id);
});

test("a new branch does not displace one that someone has made under its name meanwhile", async () => {
  gel = new MemoryServer();
  gel.add("main", "made by hand");
  await swap("new", { replaces: false });
  await dropLeftovers(await load(), { keepPrevious: false });
  expect(gel.contents()).toEqual({ main: "made by hand" });
  expect(await record()).not.toHaveProperty("swap");
  expect(await record()).not.toHaveProperty("id");
});

test.for([
  ["before the renames", 1],
  ["between the renames", 2],
])("a replacement that is dropped %s leaves the branch and its record as they were", async ([, writes]) => {
  const before = await record();
  await interrupt(writes, () => swap("new"));
  gel.branches.delete(scratch);
  await finishSwap(await load());
  expect(gel.contents()).toEqual({ main: "original" });
  expect(await record()).toEqual(before);
});

test("a spare that has gone to another branch since it was recorded stays there", async () => {
  gel.add("spare", "spare");
  await interrupt(2, async () => swapIn(await load(), { replaces: true, then: {}, builtAs: "spare" }));
  await swapIn(await gel.load("other"), { replaces: false, then: {}, builtAs: "spare" });
  await finishSwap(await load());
  expect(gel.contents()).toEqual({ main: "original", other: "spare" });
  expect(await record()).not.toHaveProperty("swap");
});

test("a replacement that has disappeared before the swap is an error, and the branch stays", async () => {
  await expect(swapIn(await load(), { replaces: true, then: {}, builtAs: scratch })).rejects.toThrow("disappeared");
  expect(gel.contents()).toEqual({ main: "original" });
});

test("a rehearsal's verdict does not pass to the replacement", async () => {
  await (await load()).update({ rehearsal: { inputs: "passed" } });
  await swap("new");
  expect(await record()).not.toHaveProperty("rehearsal");
});

test("previous branches stay until a successor is Ready, and another branch's stay even then", async () => {
  const other = await gel.load("main2");
  const others = { [other.scratch]: "other's scratch", [other.previous]: "other's previous" };
  for (const [name, rows] of Object.entries(others)) gel.add(name, rows);
  await swap("a");
  await swap("b");
  gel.add(`${scratch}_2`, "abandoned");

  expect(await dropLeftovers(await load(), { keepPrevious: true })).toBe(true);
  expect(Object.values(gel.contents()).sort()).toEqual(["a", "b", "original", ...Object.values(others).sort()]);
  await dropLeftovers(await load(), { keepPrevious: false });
  expect(gel.contents()).toEqual({ main: "b", ...others });
});

test("a scratch branch that Gel holds is reported, and the other leftovers are dropped", async () => {
  gel.add(scratch, "held");
  gel.inUse.add(scratch);
  gel.add(previous, "previous");
  expect(await dropLeftovers(await load(), { keepPrevious: false })).toBe(false);
  expect(gel.contents()).toEqual({ main: "original", [scratch]: "held" });
});
