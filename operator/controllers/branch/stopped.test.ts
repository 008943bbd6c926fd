import { expect, test } from "vitest";
import { BRANCHES, INSTANCES } from "../../../crds/constants/kinds.ts";
import { scopeAmong } from "../../../e2e/support/scope.ts";
import { conditionsFor } from "../../../lib/kube/conditions.ts";
import { refuseIfStopped } from "./stopped.ts";

function check(stopped, state, generation) {
  const metadata = { namespace: "shop", name: "app" };
  const conditions = conditionsFor({ metadata: { generation: 1 } }, { state, reason: "", message: "" }, new Date());
  const branch = { metadata: { ...metadata, generation }, spec: { instance: "app" }, status: { conditions } };
  return () => refuseIfStopped(scopeAmong(BRANCHES, branch, [[INSTANCES, { metadata, spec: { stopped } }]]));
}

test.for([
  ["ready", 1, "off"],
  ["off", 1, "off"],
  ["ready", 2, "stalled"],
  ["off", 2, "stalled"],
  ["reconciling", 1, "stalled"],
  ["stalled", 1, "stalled"],
])("on a stopped Instance, a Branch that was %s at generation 1 and has %i is %s", ([before, generation, state]) => {
  expect(check(true, before, generation)).toThrow(expect.objectContaining({ state, reason: "InstanceNotReady" }));
});

test("a Branch on an Instance that runs goes on", () => expect(check(false, "off", 1)).not.toThrow());
