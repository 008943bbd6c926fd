import { once } from "node:events";
import http from "node:http";
import { afterAll, expect, test } from "vitest";
import { KubeClient } from "../lib/kube/client.ts";
import { CONFIG_MAPS, PODS, SECRETS } from "../lib/kube/kinds.ts";
import { connectToPod } from "../lib/kube/port-forward.ts";
import { Cluster } from "./cluster/cluster.ts";
import { openLog } from "./cluster/report/logs.ts";
import { describeFailure } from "./report-failure.ts";

let answer;
const server = http.createServer((_, response) => response.writeHead(answer.code).end(JSON.stringify(answer)));
await once(server.listen(0, "127.0.0.1"), "listening");
const kube = new KubeClient(
  {
    getCurrentCluster: () => ({ server: `http://127.0.0.1:${server.address().port}` }),
    applyToHTTPSOptions: () => Promise.resolve(),
  },
  { fieldManager: "test" },
);
afterAll(() => {
  kube.close();
  server.close();
});

const metadata = { namespace: "shop", name: "a" };

test.for([
  ["get", "secrets", "Secret a in namespace shop", () => kube.get(SECRETS, metadata)],
  ["list", "pods", "Pod objects in namespace shop", () => kube.list(PODS, { namespace: "shop" })],
  ["list", "pods", "Pod objects in all namespaces", () => kube.list(PODS, {})],
  ["create", "configmaps", "ConfigMap a in namespace shop", () => kube.create(CONFIG_MAPS, { metadata })],
  ["create", "configmaps", "ConfigMap a in namespace shop", () => kube.apply(CONFIG_MAPS, { metadata })],
  ["patch", "configmaps", "ConfigMap a in namespace shop", () => kube.patch(CONFIG_MAPS, metadata, {})],
  ["delete", "configmaps", "ConfigMap a in namespace shop", () => kube.delete(CONFIG_MAPS, metadata)],
  ["create", "pods/portforward", "pods/portforward of Pod a in namespace shop", () => connectToPod(kube, metadata, 1)],
  [
    "get",
    "pods/log",
    "pods/log of Pod a in namespace shop",
    () => openLog(new Cluster(kube, "", ""), { metadata }, {}),
  ],
])("a missing %s on %s names %s", async ([verb, resource, object, send]) => {
  answer = { code: 403, message: `forbidden: User "ada" cannot ${verb} resource "${resource}" in API group ""` };
  expect(await send().catch(describeFailure)).toContain(
    `User "ada" may not ${verb} ${object}. Ask the cluster's administrator for a role with ${verb} on ${resource},`,
  );
});

test.for([
  [403, "exceeded quota", "exceeded quota"],
  [422, "data: Too long", "data: Too long"],
  [401, "Unauthorized", "it does not accept the kubeconfig's credentials"],
  [404, "the server could not find the requested resource", "it lacks the operator's resource types"],
])("the answer %i, %s, names the verb and the object", async ([code, message, cause]) => {
  answer = { code, message };
  expect(await kube.create(CONFIG_MAPS, { metadata }).catch(describeFailure)).toContain(
    `The cluster refused to create ConfigMap a in namespace shop: ${cause}`,
  );
});
