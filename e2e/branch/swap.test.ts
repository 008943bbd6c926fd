import { beforeAll, expect, test, vi } from "vitest";
import { createEmptyBranch, findBranch } from "../../lib/gel/branches.ts";
import { ManagedBranch } from "../../operator/provision/managed-branch.ts";
import { swapIn } from "../../operator/provision/swap.ts";
import { Server } from "../../operator/server/server.ts";
import { SharedServers } from "../../operator/server/shared.ts";
import { eventually } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { branch, instance } from "../support/resources.ts";

const { apply, patch, remove, gel, until, branchNames } = await useFixture();
const idOf = async (name) => (await gel.admin("_operator", (session) => findBranch(session, name)))?.id;
const leftovers = async () => (await branchNames()).filter((name) => name.startsWith("_operator_"));

async function serverFor(assertLeading) {
  const admin = await gel.credentials("app-gel-admin");
  const access = {
    instance: { metadata: {}, spec: {} },
    identity: "test",
    replicas: [{ endpoint: gel.endpoint(admin) }],
    loginTo: (name) => ({ ...admin, branch: name }),
  };
  return new Server(access, {
    assertLeading,
    servers: new SharedServers(),
    signal: new AbortController().signal,
  });
}

/** Runs the operator's own swap on a suspended Branch, and stops it dead after some writes, as a kill would. */
async function swapUntilKilled(writesAllowed) {
  await patch("branch", "shop", { spec: { suspend: true } });
  await until.branch("shop", "Suspended");
  using server = await serverFor(() => undefined);
  const managed = await ManagedBranch.load(server, "shop");
  const management = await server.management();
  await createEmptyBranch(management, managed.scratch);
  const replacement = await idOf(managed.scratch);

  let writes = 0;
  for (const method of ["run", "query"]) {
    const send = management[method].bind(management);
    const isLate = ({ text }) => !text.startsWith("select") && writes++ >= writesAllowed;
    management[method] = (statement) => (isLate(statement) ? Promise.reject(new Error("killed")) : send(statement));
  }
  await expect(swapIn(managed, { replaces: true, then: {}, builtAs: managed.scratch })).rejects.toThrow("killed");
  return replacement;
}

beforeAll(async () => {
  await apply([instance("app"), branch("shop")]);
  await until.branch("shop");
  expect(await leftovers()).toEqual([]);
});

test("an operator whose lease lapses sends nothing more on the sessions that it has", async () => {
  const assertLeading = vi.fn();
  using server = await serverFor(assertLeading);
  const management = await server.management();
  assertLeading.mockImplementation(() => {
    throw new Error("no longer leads");
  });
  await expect(createEmptyBranch(management, "late")).rejects.toThrow("no longer leads");
  expect(await idOf("late")).toBeUndefined();
});

test.for([
  ["before the replacement is recorded, the old branch stays", 0],
  ["after that, the swap is finished", 1],
  ["between the two renames, the swap is finished", 2],
  ["before the state table is told, the swap is finished", 3],
])("killed %s", async ([, writes]) => {
  const old = await idOf("shop");
  const replacement = await swapUntilKilled(writes);
  await patch("branch", "shop", { spec: { suspend: false } });
  await until.branch("shop");
  expect(await idOf("shop")).toBe(writes === 0 ? old : replacement);
  expect(await leftovers()).toEqual([]);
});

test("killed between the renames, with the object deleted meanwhile, the branch gets its name back", async () => {
  const replacement = await swapUntilKilled(2);
  expect(await idOf("shop")).toBeUndefined();
  await remove("branch", "shop");
  await eventually(async () => expect(await leftovers()).toEqual([]), { timeout: 240_000 });
  expect(await idOf("shop")).toBe(replacement);
});
