import { describe, expect, test } from "vitest";
import { useNamespace } from "../support/cluster.ts";
import { instance } from "../support/resources.ts";
import { actingAs, useTemplate, useUser } from "./users.ts";

const [ours, theirs] = [await useNamespace(), await useNamespace()];
const users = {};
for (const role of ["view", "edit", "admin"]) users[role] = await useUser(role, ours);
await useTemplate("rbac.yaml", "confined", theirs.name, { watchNamespaces: [ours.name] });

describe.for([
  ["view", false],
  ["edit", true],
  ["admin", true],
])("the role %s", ([role, writes]) => {
  const { can } = users[role];

  test.for(["instances", "branches", "backups"])(
    "has its rights on %s, only in its namespace, and never on status",
    async (kind) => {
      const rights = [can("list", kind), can("create", kind), can("delete", kind)];
      const withheld = [can("patch", `${kind}/status`), can("list", kind, theirs.name)];
      expect(await Promise.all([...rights, ...withheld])).toEqual([true, writes, writes, false, false]);
    },
  );
});

test("an editor scales an Instance, and a viewer can neither do that nor read a Secret", async () => {
  await users.edit.apply(instance("app", { suspend: true, postgres: { dsnSecretRef: { name: "pg", key: "uri" } } }));
  await users.edit.kubectl(["scale", "instance", "app", "--replicas=2"]);
  await expect(users.view.kubectl(["scale", "instance", "app", "--replicas=3"])).rejects.toThrow(/forbidden/i);
  expect((await ours.get("instance", "app")).spec.replicas).toBe(2);
  expect(await users.view.can("get", "secrets")).toBe(false);
});

test("with watchNamespaces the operator has Secrets only there, not even in its own namespace", async () => {
  const { can } = actingAs(`system:serviceaccount:${theirs.name}:confined-gel-operator`, ours.name);
  expect(await can("get", "secrets")).toBe(true);
  for (const verb of ["get", "list", "watch"]) {
    expect([await can(verb, "secrets", theirs.name), await can(verb, "secrets", "*")]).toEqual([false, false]);
  }
  expect(await can("create", "pods/exec")).toBe(false);
  expect(await can("create", "serviceaccounts/token")).toBe(false);
});
