import { expect, test } from "vitest";
import { BRANCHES, INSTANCES } from "../../crds/index.ts";
import { MemoryServer } from "../../e2e/support/memory-server.ts";
import { scopeAmong } from "../../e2e/support/scope.ts";
import { ManagedBranch } from "./managed-branch.ts";

test("a record keeps its other fields through an update, and outlives the operator until it is forgotten", async () => {
  const gel = new MemoryServer();
  await (await gel.load("main")).update({ usedTokens: ["t1"], unfinished: true });
  await (await gel.load("main")).update({ createdBy: "uid", unfinished: undefined });
  const { record } = await gel.load("main");
  expect(record).toMatchObject({ usedTokens: ["t1"], createdBy: "uid" });
  expect(record).not.toHaveProperty("unfinished");
  expect([...gel.state.keys()]).toEqual(["branch/main"]);

  await (await gel.load("main")).forget();
  expect(gel.state.size).toBe(0);
});

test("the longest branch names have scratch and previous names of their own, which Gel accepts", async () => {
  const branches = await Promise.all(["a", "b"].map((last) => new MemoryServer().load("x".repeat(50) + last)));
  const names = branches.flatMap(({ scratch, previous }) => [scratch, previous, `${previous}_later`]);
  expect(new Set(names).size).toBe(6);
  for (const name of names) expect(name).toMatch(/^(?=.{1,51}$)_operator_(scratch|retired)_/);
});

test("a branch is empty until it has a schema", async () => {
  const gel = new MemoryServer();
  const branch = await gel.load("main");
  expect(await branch.isEmpty()).toBe(true);
  const { revisions } = gel.add("main", "");
  expect(await branch.isEmpty()).toBe(true);
  revisions.push("m1a");
  expect(await branch.isEmpty()).toBe(false);
});

test.for([
  ["the object that its record names", {}, true],
  ["that object when it has been made again", { metadata: { uid: "new" } }, true],
  ["no object that names another branch", { spec: { name: "other" } }, false],
  ["no object that names another Instance", { spec: { instance: "other" } }, false],
  ["nobody once the object is gone", { owner: { name: "deleted" } }, false],
  ["the very object in another namespace", { metadata: { namespace: "far" }, owner: { namespace: "far" } }, true],
  [
    "no namesake in another namespace",
    { metadata: { namespace: "far", uid: "new" }, owner: { namespace: "far" } },
    false,
  ],
  [
    "no Branch of the Instance from whose snapshot the volume was made",
    { spec: { instance: "source" }, owner: { instance: "source" } },
    false,
  ],
])("a branch is owned by %s", async ([, { metadata, spec, owner }, isOwner]) => {
  const recorded = { namespace: "ns", name: "production", uid: "uid" };
  const object = { metadata: { ...recorded, ...metadata }, spec: { instance: "app", name: "main", ...spec } };
  const source = { metadata: { namespace: "ns", name: "source" }, spec: {} };
  const { context } = scopeAmong(BRANCHES, object, [[INSTANCES, source]]);
  const branch = await ManagedBranch.load(new MemoryServer().connect(context), "main");
  await branch.update({ owner: { ...recorded, instance: "app", ...owner } });
  expect(branch.owner()).toBe(isOwner ? object : undefined);
});
