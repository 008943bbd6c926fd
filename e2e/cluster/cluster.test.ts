import { existsSync } from "node:fs";
import type { V1PersistentVolume, V1PersistentVolumeClaim } from "@kubernetes/client-node";
import { expect, onTestFinished, test } from "vitest";
import {
  canSpawnOnNode,
  eventually,
  find,
  get,
  nodeAddress,
  operatorImage as image,
  restrictedPod,
  runPod,
  spawnOnNode,
  useNamespace,
} from "../support/cluster.ts";

const namespace = await useNamespace();

const server = `require("http").createServer((_, response) => response.end("hello")).listen(process.argv[1],
  function () { console.log(this.address().port) })`;

function fetchFromPod(url: string): Promise<string> {
  const script = "fetch(process.argv[1]).then((response) => response.text()).then(console.log)";
  return runPod(namespace.name, { image, command: ["node", "-e", script, url] });
}

test("a test's namespace refuses a pod that is not restricted", async () => {
  const pod = restrictedPod("lax", { image, securityContext: {} });
  await expect(namespace.apply(pod)).rejects.toThrow(/violates PodSecurity "restricted/);
});

test("a pod that fails rejects with its output", async () => {
  const run = runPod(namespace.name, { image, command: ["sh", "-c", "echo last words; exit 1"] });
  await expect(run).rejects.toThrow("last words");
});

test("a pod reaches a Service by its name", async () => {
  const readinessProbe = { tcpSocket: { port: 8000 }, periodSeconds: 1 };
  const pod = restrictedPod("web", { image, command: ["node", "-e", server, "8000"], readinessProbe });
  const spec = { selector: { app: "web" }, ports: [{ port: 80, targetPort: 8000 }] };
  await namespace.apply([
    { ...pod, metadata: { name: "web", labels: spec.selector } },
    { apiVersion: "v1", kind: "Service", metadata: { name: "web" }, spec },
  ]);
  await namespace.kubectl(["wait", "--for=condition=Ready", "pod/web", "--timeout=2m"]);
  expect(await eventually(() => fetchFromPod(`http://web.${namespace.name}.svc`))).toBe("hello");
});

test.runIf(canSpawnOnNode)("a pod reaches a program that a test runs on the node", async () => {
  const program = spawnOnNode(process.execPath, ["-e", server, "0"], { reject: false });
  onTestFinished(() => void program.kill());
  const { value: port } = await program[Symbol.asyncIterator]().next();
  expect(await fetchFromPod(`http://${nodeAddress}:${port}`)).toBe("hello");
});

test.runIf(canSpawnOnNode)("a volume acts like a fresh disk, grows, and goes with its PVC", async () => {
  const request = (storage: string) => ({ resources: { requests: { storage } } });
  const pvc = () => namespace.get<V1PersistentVolumeClaim>("pvc", "data");
  await namespace.apply({
    apiVersion: "v1",
    kind: "PersistentVolumeClaim",
    metadata: { name: "data" },
    spec: { accessModes: ["ReadWriteOnce"], ...request("1Gi") },
  });
  const listing = await runPod(
    namespace.name,
    {
      image,
      command: ["sh", "-c", "touch /data/file && ls /data && stat -c %g /data/file"],
      volumeMounts: [{ name: "data", mountPath: "/data" }],
    },
    { securityContext: { fsGroup: 4321 }, volumes: [{ name: "data", persistentVolumeClaim: { claimName: "data" } }] },
  );
  expect(listing.split("\n")).toEqual(["file", "lost+found", "4321"]);

  await namespace.patch("pvc", "data", { spec: request("2Gi") });
  await eventually(async () => expect((await pvc()).status?.capacity).toEqual({ storage: "2Gi" }));

  const volumeName = (await pvc()).spec!.volumeName!;
  const directory = (await get<V1PersistentVolume>("pv", volumeName)).spec!.local!.path;
  await namespace.remove("pvc", "data");
  await eventually(async () => (await find("pv", volumeName)) === null);
  expect(existsSync(directory)).toBe(false);
});
