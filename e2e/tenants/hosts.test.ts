import { expect, test } from "vitest";
import { useFixture } from "../support/fixture.ts";
import { instance } from "../support/resources.ts";

const { apply, find, list, remove, until } = await useFixture();
const postgres = { dsnSecretRef: { name: "pg", key: "uri" } };

test.for([
  ["missing", undefined, "does not exist"],
  ["embedded", {}, "has an embedded Postgres"],
  ["external", { external: { credentialsSecretRef: postgres.dsnSecretRef } }, "is an external server"],
  ["plain", { postgres }, "Add tenants: {} to its spec"],
  ["stopped", { postgres, tenants: {}, stopped: true }, "gelctl instance start stopped"],
  ["tenant", { hostedBy: "other" }, "with hostedBy: other"],
])("a tenant of a host that is %s says so, makes nothing, and can be deleted", async ([host, spec, message]) => {
  const name = `of-${host}`;
  if (spec) await apply(instance(host, { ...spec, suspend: true }));
  await apply(instance(name, { hostedBy: host, deletionPolicy: "Delete" }));
  await until.instance(name, "HostUnavailable", { message });
  expect([await find("service", `${name}-gel`), await list("jobs")]).toEqual([null, []]);
  await remove("instance", name);
  expect(await find("instance", name)).toBeNull();
});
