import { expect, test } from "vitest";
import { INSTANCES, LABELS } from "../../../../crds/index.ts";
import { scopeAmong } from "../../../../e2e/support/scope.ts";
import { PODS, SERVICES } from "../../../../lib/kube/index.ts";
import { METRICS_STAMP } from "../../../manifests/template-stamp.ts";
import { hasOtherMetricsAccess, isServiceHeldBack } from "./metrics-access.ts";

const unstamped = { metadata: { name: "app-gel-0", namespace: "shop", labels: { [LABELS.instance]: "app" } } };
const set = { spec: { template: { metadata: { annotations: { [METRICS_STAMP]: "closed" } } } } };
const address = { host: "db.example.com" };

test.for([
  ["keeps serving behind its load balancer", "LoadBalancer", undefined, false],
  ["is replaced for a public address on that load balancer", "LoadBalancer", address, true],
  ["is replaced for a public address on a Gateway", "ClusterIP", address, true],
])("a pod from the first release %s", ([, type, wanted, isReplaced]) => {
  const instance = { metadata: { name: "app", namespace: "shop" }, spec: { service: { type }, public: wanted } };
  const service = { metadata: { name: "app-gel", namespace: "shop" }, spec: { type } };
  const scope = scopeAmong(INSTANCES, instance, [
    [PODS, unstamped],
    [SERVICES, service],
  ]);
  expect(hasOtherMetricsAccess(scope, unstamped, set)).toBe(isReplaced);
  expect(isServiceHeldBack(scope)).toBe(false);
});
