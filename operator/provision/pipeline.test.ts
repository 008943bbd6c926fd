import { beforeEach, expect, test } from "vitest";
import { shortHash } from "../../crds/index.ts";
import { MemoryServer } from "../../e2e/support/memory-server.ts";
import { provision } from "./pipeline.ts";
import { finishSwap, swapIn } from "./swap.ts";

const { scratch, previous: previousPrefix } = await new MemoryServer().load("main");
let gel: MemoryServer;
let previous: string;

beforeEach(() => {
  gel = new MemoryServer();
  gel.add("main", "original");
  previous = `${previousPrefix}_${shortHash(gel.branches.get("main").id)}`;
});

const source = (filled = {}) => ({ fill: async (_, name) => (gel.add(name, "new"), filled) });
const fail = (message) => () => Promise.reject(new Error(message));

async function build(from, use?) {
  const branch = await gel.load("main");
  return provision({ branch }, from, use ?? ((name) => swapIn(branch, { replaces: true, then: {}, builtAs: name })));
}

test.for([
  ["loses its secrets before it is used", {}, false],
  ["keeps its secrets if the source says so", { keepsSecrets: true }, true],
])("a new branch %s", async ([, filled, hasSecrets]) => {
  expect(await build(source(filled), async (name) => gel.branches.get(name).hasSecrets)).toBe(hasSecrets);
  expect(gel.branches.get("main").hasSecrets).toBe(true);
});

test("a branch that exists already under another name loses its secrets too", async () => {
  gel.add("upload", "uploaded");
  await build({ fill: async () => ({ builtAs: "upload" }) });
  expect(gel.contents()).toEqual({ main: "uploaded", [previous]: "original" });
  expect(gel.branches.get("main").hasSecrets).toBe(false);
});

test("a branch that is not swapped in is dropped after its use", async () => {
  expect(await build(source(), async (name) => gel.contents()[name])).toBe("new");
  expect(gel.contents()).toEqual({ main: "original" });
});

test("a scratch branch is dropped when its source fails halfway", async () => {
  const broken = { fill: (task, name) => source().fill(task, name).then(fail("the dump is cut off")) };
  await expect(build(broken)).rejects.toThrow("the dump is cut off");
  expect(gel.contents()).toEqual({ main: "original" });
});

test("a scratch branch is dropped when its use fails", async () => {
  await expect(build(source(), fail("a check has failed"))).rejects.toThrow("a check has failed");
  expect(gel.contents()).toEqual({ main: "original" });
});

test("when the scratch branch cannot be dropped either, the first error is reported and the next try clears up", async () => {
  const crash = () => {
    gel.writesLeft = 0;
    throw new Error("out of memory");
  };
  await expect(build(source(), crash)).rejects.toThrow("out of memory");
  expect(gel.contents()).toHaveProperty(scratch);

  gel.writesLeft = Infinity;
  await build(source());
  expect(gel.contents()).toEqual({ main: "new", [previous]: "original" });
});

test("a replacement whose id is recorded survives a failure, for the next reconcile to swap in", async () => {
  const branch = await gel.load("main");
  const swapAndFail = (name) => {
    gel.writesLeft = 2;
    // The server is back in time for the pipeline to drop the branch, if it tried to.
    return swapIn(branch, { replaces: true, then: {}, builtAs: name }).finally(() => (gel.writesLeft = Infinity));
  };
  await expect(provision({ branch }, source(), swapAndFail)).rejects.toThrow("the connection was lost");
  await finishSwap(await gel.load("main"));
  expect(gel.contents()).toEqual({ main: "new", [previous]: "original" });
});

test("a scratch branch that Gel holds does not keep a new one from being built", async () => {
  gel.add(scratch, "held");
  gel.inUse.add(scratch);
  await build(source());
  expect(gel.contents()).toEqual({ main: "new", [previous]: "original", [scratch]: "held" });
});
