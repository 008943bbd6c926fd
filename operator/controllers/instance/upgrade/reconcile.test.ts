import { expect, test } from "vitest";
import { INSTANCES, LABELS } from "../../../../crds/index.ts";
import { scopeAmong } from "../../../../e2e/support/scope.ts";
import { PODS } from "../../../../lib/kube/index.ts";
import { isOnThisBackend, isWayBackWithdrawn } from "./reconcile.ts";

const [BEFORE, MOVED, AFTER] = ["20260101-000000", "20260201-000000", "20260301-000000"];

test.for([
  [BEFORE, undefined, true],
  [BEFORE, { phase: "Checking" }, true],
  [BEFORE, { phase: "Switched", id: MOVED }, false],
  [AFTER, { phase: "Switched", id: MOVED }, true],
  [BEFORE, { phase: "WentBack", id: MOVED }, true],
  [AFTER, { phase: "WentBack", id: MOVED }, false],
])("whether the upgrade %s is on the backend that serves after the move %j: %s", ([id, move, expected]) => {
  expect(isOnThisBackend(id, move)).toBe(expected);
});

test.for([
  ["GoingBack", 7, true, true],
  ["WentBack", 7, false, true],
  ["WentBack", 7, true, false],
  ["WentBack", 6, false, false],
])("while %s, with Gel %i wanted and a pod ready: %s, the new storage is kept: %s", ([phase, major, isReady, kept]) => {
  const metadata = { namespace: "shop", name: "app" };
  const conditions = [{ type: "Ready", status: isReady ? "True" : "False" }];
  const pod = { metadata: { ...metadata, labels: { [LABELS.instance]: "app" } }, status: { conditions } };
  const scope = scopeAmong(INSTANCES, { metadata, spec: {} }, [[PODS, pod]]);
  expect(isWayBackWithdrawn(scope, { phase, id: BEFORE, to: { major: 7 } }, { major })).toBe(kept);
});
