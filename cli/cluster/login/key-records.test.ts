import { expect, test } from "vitest";
import { listKeys, recordKey } from "./key-records.ts";

const SIGNING_KEY = { metadata: { name: "app-gel-jws", uid: "1" } };

test("keys are listed with their states, and a new one clears the records of expired ones", async () => {
  let stored = [{ metadata: { name: "a" }, data: { id: "old", roles: "admin", expires: "2020-01-01T00:00:00Z" } }];
  const kube = {
    create: (_, object) => stored.push(object),
    delete: (_, { name }) => (stored = stored.filter(({ metadata }) => metadata.name !== name)),
  };
  const target = {
    cluster: { kube, namespace: "shop", list: () => Promise.resolve([...stored]) },
    instance: { metadata: { name: "app" }, spec: { auth: { revokedKeys: ["leaked", "unknown"] } } },
  };
  expect((await listKeys(target))[0]).toMatchObject({ id: "old", state: "Expired" });

  await recordKey(target, SIGNING_KEY, { id: "fresh", roles: ["a", "b"], branches: ["main"] });
  await recordKey(target, SIGNING_KEY, { id: "leaked", roles: ["admin"], expires: "2999-01-01T00:00:00Z" });
  expect(await listKeys(target)).toEqual([
    { id: "fresh", state: "Active", roles: ["a", "b"], branches: ["main"] },
    { id: "leaked", state: "Revoked", roles: ["admin"], expires: "2999-01-01T00:00:00Z" },
    { id: "unknown", state: "Revoked" },
  ]);
});
