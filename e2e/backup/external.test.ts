import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { credentialsFile } from "../../lib/gel/credentials.ts";
import { backup, instance, secret } from "../support/resources.ts";
import { useScene } from "../support/scene.ts";
import { canBackUp, KEYS } from "./bucket.ts";
import { useBackupScene } from "./scene.ts";

const elsewhere = await useScene();
const { apply, bucket, untilBackup } = await useBackupScene();

test.runIf(canBackUp)("a branch on a server that runs elsewhere is backed up and verified", async () => {
  await elsewhere.apply(instance("app"));
  await elsewhere.until.instance("app");
  await elsewhere.gel.run("main", "create type Note; insert Note; insert Note");
  const external = { credentialsSecretRef: { name: "old", key: "credentials.json" } };
  await apply([
    secret("old", { "credentials.json": credentialsFile(await elsewhere.gel.credentials("app-gel-admin")) }),
    secret("s3", { ...KEYS, "ca.crt": readFileSync(bucket.caFile) }),
    instance("app", { external, backups: { destination: bucket.destination() } }),
    backup("first", { instance: "app", name: "main", verify: true }),
  ]);
  const { status } = await untilBackup("first");
  expect(status).toMatchObject({ rows: 2, verification: { result: "Passed" } });
  expect(await bucket.get(status.path)).toHaveLength(status.bytes);
});
