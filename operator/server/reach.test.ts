import { pino } from "pino";
import { expect, test, vi } from "vitest";
import { Pass } from "../runtime/scope.ts";
import { reachServer } from "./reach.ts";
import { Server } from "./server.ts";

vi.mock("./access.ts", () => ({ accessTo: (_pass, instance, major) => Promise.resolve({ instance, major }) }));

function reach(reported, program) {
  const metadata = { namespace: "shop", name: "app" };
  const set = program && { spec: { template: { spec: { containers: [{ args: [program] }] } } } };
  const caches = {
    instances: { kind: { kind: "Instance" }, get: () => ({ metadata, spec: {}, status: { version: reported } }) },
    statefulSets: { kind: { kind: "StatefulSet" }, get: () => set },
    configMaps: { kind: { kind: "ConfigMap" }, get: () => undefined },
  };
  const branch = { metadata, spec: { instance: "app" } };
  const context = { caches, log: pino({ enabled: false }), signal: new AbortController().signal };
  return reachServer(new Pass({ kind: "Branch" }, branch, context, () => undefined), branch);
}

test("a Branch waits while its Instance still reports the version from before an upgrade", async () => {
  await expect(reach("6.11", "gel-server-7")).rejects.toMatchObject({ reason: "InstanceNotReady" });
});

test.for(["gel-server-7", undefined])("it goes ahead when the StatefulSet runs %s", async (program) => {
  expect(await reach("7.1", program)).toBeInstanceOf(Server);
});
