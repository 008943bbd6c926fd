import { expect, test, vi } from "vitest";
import { ensureCluster } from "./cluster.ts";

vi.mock("../../jobs/pods.ts", () => ({ podsOf: () => [] }));

test("a pod that waits for a mistyped image is replaced while another edit is refused", async () => {
  const status = { readyInstances: 2, image: "postgresql:17" };
  const cluster = { metadata: { name: "app-pg" }, spec: { instances: 3 }, status };
  const stuck = {
    metadata: { name: "app-pg-3", annotations: { "cnpg.io/podSpec": '{"image":"postgresql:17-typo"}' } },
    status: { containerStatuses: [{ name: "postgres", state: { waiting: { reason: "ImagePullBackOff" } } }] },
  };
  const archiveWithoutBucket = { archive: { enabled: true } };
  const deleted = [];
  const scope = {
    name: "app",
    object: { spec: { postgres: { managed: archiveWithoutBucket } } },
    context: { kube: { list: async () => [stuck] } },
    applier: {
      find: async () => cluster,
      owns: () => true,
      discard: async () => {},
      delete: async (_, { name }) => deleted.push(name),
    },
  };

  const { blocker } = await ensureCluster(scope, archiveWithoutBucket, { expected: "data" });
  expect(blocker.reason).toBe("NoDestination");
  expect(deleted).toEqual(["app-pg-3"]);
});
