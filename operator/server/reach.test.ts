import { expect, test, vi } from "vitest";
import { BRANCHES, INSTANCES } from "../../crds/constants/kinds.ts";
import { scopeAmong } from "../../e2e/support/scope.ts";
import { STATEFUL_SETS } from "../../lib/kube/kinds.ts";
import { reachServer } from "./reach.ts";
import { Server } from "./server.ts";

vi.mock("./access.ts", () => ({ accessTo: (_scope, instance, major) => Promise.resolve({ instance, major }) }));

function reach(reported, program, running) {
  vi.spyOn(Server.prototype, "management").mockResolvedValue({ query: () => Promise.resolve([running]) });
  const metadata = { namespace: "shop", name: "app" };
  const set = {
    metadata: { ...metadata, name: "app-gel" },
    spec: { template: { spec: { containers: [{ args: [program] }] } } },
  };
  const instance = { metadata, spec: {}, status: { version: reported } };
  const branch = { metadata, spec: { instance: "app" } };
  const others = [[INSTANCES, instance], ...(program ? [[STATEFUL_SETS, set]] : [])];
  return reachServer(scopeAmong(BRANCHES, branch, others), "app");
}

test("a Branch waits while its Instance still reports the version from before an upgrade", async () => {
  await expect(reach("6.11", "gel-server-7", "7.1+e0ef1b9")).rejects.toMatchObject({
    reason: "InstanceNotReady",
  });
});

test.for(["gel-server-7", undefined])("it goes ahead when the StatefulSet runs %s", async (program) => {
  expect(await reach("7.1", program)).toBeInstanceOf(Server);
});

test("it goes ahead when the server has the reported version, whatever its program is called", async () => {
  expect(await reach("7.1", "gel-server-6", "7.1+e0ef1b9")).toBeInstanceOf(Server);
});
