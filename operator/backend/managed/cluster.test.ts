import { expect, test, vi } from "vitest";
import { OWN_ANNOTATIONS } from "../../../crds/index.ts";
import { WrongStorage } from "../backend.ts";
import { ensureCluster } from "./cluster.ts";

vi.mock("../../jobs/pods.ts", () => ({ podsOf: () => [], statefulSetOf: () => undefined }));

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
    object: { metadata: {}, spec: { postgres: { managed: archiveWithoutBucket } } },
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

test.for([
  { annotations: { [OWN_ANNOTATIONS.lastData]: "place/data" } },
  { labels: { "velero.io/restore-name": "monday" } },
])(
  "an Instance that comes back with %j, and without its Cluster, does not recover its old `from`",
  async (metadata) => {
    const spec = { postgres: { managed: {} }, from: { archive: { path: "old" } } };
    const scope = { name: "app", object: { metadata, spec }, applier: { find: async () => undefined } };
    await expect(ensureCluster(scope, {}, { id: "data", expected: "admin" })).rejects.toThrow(WrongStorage);
  },
);
