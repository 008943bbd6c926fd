import { expect, onTestFinished, test } from "vitest";
import { REQUESTS } from "../../crds/constants/labels.ts";
import { SECRET_KEYS } from "../../scripts/compatibility/secret-keys.ts";
import { canSpawnOnNode, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { makeCertificate } from "../support/network/openssl.ts";
import { TestPostgres } from "../support/postgres.ts";
import { branch, instance, secret } from "../support/resources.ts";

const { name: namespace, apply, get, list, remove, until, reconcile } = await useFixture();
const { "<instance>-gel-backend": backendKeys, ...otherKeys } = SECRET_KEYS;
const keysOf = ({ data }) => Object.keys(data).sort();

test("the operator's Secrets have the recorded names and keys, and no others", async () => {
  await apply([
    secret("clients", { "ca.crt": makeCertificate("clients").cert }),
    instance("app", {
      tls: { clientCaSecretRef: { name: "clients", key: "ca.crt" } },
      public: { host: `app-gel.${namespace}.svc.cluster.local` },
      auth: { roles: [{ name: "reader", branches: ["*"] }] },
    }),
    branch("main"),
  ]);
  await until.branch("main");
  await reconcile("instance", "app", REQUESTS.rotateCa);

  const general = (name) => name.replace(/^app/, "<instance>").replace(/^main/, "<branch>").replace("reader", "<role>");
  const made = await list("secrets", "app.kubernetes.io/managed-by=gel-operator");
  expect(Object.fromEntries(made.map((one) => [general(one.metadata.name), keysOf(one)]))).toEqual(otherKeys);
});

test.runIf(realGel && canSpawnOnNode)("the Secret for an external Postgres has the recorded keys", async () => {
  await remove("instance", "app");
  const postgres = new TestPostgres();
  onTestFinished(() => postgres.destroy());
  await postgres.create();
  await postgres.sql("create role gel login createdb createrole password 'password'");
  await postgres.sql("create database gel owner gel");
  await apply([
    secret("pg", { uri: postgres.dsn("gel", "password") }),
    instance("outside", { postgres: { dsnSecretRef: { name: "pg", key: "uri" } } }),
  ]);
  await until.instance("outside");
  expect(keysOf(await get("secret", "outside-gel-backend"))).toEqual(backendKeys);
  await remove("instance", "outside");
});
