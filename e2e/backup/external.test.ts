import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { credentialsFile } from "../../lib/gel/auth/credentials.ts";
import { eventually } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { backup, instance, secret } from "../support/resources.ts";
import { canBackUp, KEYS } from "./bucket.ts";
import { useBackupFixture } from "./fixture.ts";

const elsewhere = await useFixture();
const { apply, bucket, list, patch, reconcile, until, untilBackup } = await useBackupFixture();
const external = { credentialsSecretRef: { name: "old", key: "credentials.json" } };

const connected = once(async () => {
  await elsewhere.apply(instance("app"));
  await elsewhere.until.instance("app");
  await elsewhere.gel.run("main", "create type Note; insert Note; insert Note");
  await apply([
    secret("old", { "credentials.json": credentialsFile(await elsewhere.gel.credentials("app-gel-admin")) }),
    secret("s3", { ...KEYS, "ca.crt": readFileSync(bucket.caFile) }),
    instance("app", { external, backups: { destination: bucket.destination() } }),
  ]);
});

test.runIf(canBackUp)("a branch on a server that runs elsewhere is backed up and verified", async () => {
  await connected();
  await apply(backup("first", { instance: "app", name: "main", verify: true }));
  const { status } = await untilBackup("first");
  expect(status).toMatchObject({ rows: 2, verification: { result: "Passed" } });
  expect(await bucket.get(status.path)).toHaveLength(status.bytes);
});

test.runIf(canBackUp)("two Instances for one server each get their scheduled run", async () => {
  await connected();
  const backups = { destination: bucket.destination(), schedule: "0 3 1 1 *" };
  await patch("instance", "app", { spec: { backups } });
  await apply(instance("twin", { external, backups }));
  for (const name of ["app", "twin"]) await until.instance(name);
  const entries = "Entry filter .key like 'backups-served-until%'";
  await eventually(async () => expect(await elsewhere.gel.query("_operator", `select count(${entries})`)).toEqual([2]));
  await elsewhere.gel.run("_operator", `update ${entries} set { value := '"2016-06-01T12:00:00Z"' }`);
  for (const name of ["app", "twin"]) await reconcile("instance", name);
  await eventually(async () => {
    const names = (await list("backup", "gel-operator.dev/occasion=schedule")).map(({ metadata }) => metadata.name);
    expect(names).toEqual(["app-main-20170101-030000", "twin-main-20170101-030000"]);
  });
});
