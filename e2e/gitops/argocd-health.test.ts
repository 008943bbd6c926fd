import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { LuaFactory } from "wasmoon";
import { conditionsFor } from "../../lib/kube/conditions.ts";

const script = readFileSync("charts/gel-operator/files/argocd/health.lua", "utf8");

/** Argo CD gives the script the object as a plain table, and none of Lua's libraries. */
async function healthOf(object) {
  const lua = await new LuaFactory().createEngine({ enableProxy: false });
  lua.global.set("obj", JSON.parse(JSON.stringify(object)));
  return lua.doString(`string, table, math, os, io = nil\n${script}`);
}

function reporting(state, reason, generation = 2) {
  const conditions = conditionsFor({ metadata: { generation: 2 } }, { state, reason, message: "why" }, new Date());
  return { metadata: { generation }, spec: {}, status: { observedGeneration: 2, conditions } };
}

test.for([
  ["ready", "Ready", "Healthy"],
  ["reconciling", "Migrating", "Progressing"],
  ["stalled", "MigrationFailed", "Degraded"],
  ["stalled", "ApprovalRequired", "Degraded"],
  ["off", "Stopped", "Healthy"],
])("%s (%s) is %s", async ([state, reason, status]) => {
  expect(await healthOf(reporting(state, reason))).toEqual({ status, message: "why" });
});

test.for([
  ["a new object", { metadata: { generation: 1 }, spec: {}, status: { observedGeneration: -1 } }, "Progressing"],
  ["an object without a status", { metadata: { generation: 1 } }, "Progressing"],
  ["a status about an older spec", reporting("ready", "Ready", 3), "Progressing"],
  ["a suspended Instance", { kind: "Instance", spec: { suspend: true } }, "Healthy"],
  ["a suspended Branch", { ...reporting("ready", "Ready"), kind: "Branch", spec: { suspend: true } }, "Degraded"],
])("%s", async ([, object, status]) => expect((await healthOf(object)).status).toBe(status));
