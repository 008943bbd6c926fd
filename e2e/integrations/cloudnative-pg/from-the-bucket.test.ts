import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { canBackUp, KEYS } from "../../backup/bucket.ts";
import { writeRow } from "../../soak/rows.ts";
import { clusterEnv, kubectl, spawnOnNode } from "../../support/cluster.ts";
import { useFixture } from "../../support/fixture.ts";
import { once } from "../../support/once.ts";
import { instance, secret } from "../../support/resources.ts";
import { fillShop, rowsInShop, SHOP, TWO_ROWS } from "../../support/rows.ts";
import { useManagedFixture } from "./fixture.ts";

const [old, fresh] = [await useManagedFixture(), await useFixture()];

/** Gives the archive's path, and a time between the first two rows and a third. */
const loseTheNamespace = once(async () => {
  await old.startManaged();
  await old.apply(SHOP);
  await old.until.branch("shop");
  await old.until.instance("app", "Ready", { where: ({ status }) => status.recoverable !== undefined });
  await fillShop(old.gel);
  const time = new Date().toISOString();
  await old.gel.admin("shop", (session) => writeRow(session, "zero"));
  const where = ({ status }) => Date.parse(status.recoverable?.until) + 1000 > Date.parse(time);
  const { status } = await old.until.instance("app", "Ready", { where });
  // By CloudNativePG's default, a primary that has outlived its standby would hold this up for half an hour.
  await kubectl(["delete", "namespace", old.name, "--timeout=4m"]);
  return { path: status.postgres.archivePath, time };
});

function recover(name, from, keys = KEYS) {
  const backups = { destination: old.bucket.destination() };
  return fresh.apply([
    secret("s3", { ...keys, "ca.crt": readFileSync(old.bucket.caFile) }),
    instance(name, { postgres: { managed: { instances: 1 } }, backups, from }),
  ]);
}

describe.runIf(canBackUp)("an Instance from an archive", { timeout: 1_200_000 }, () => {
  test("is found by gelctl, with its window", async () => {
    const { path, time } = await loseTheNamespace();
    const { name, endpoint, caFile } = old.bucket;
    const args = ["backup", "list", `--bucket=s3://${name}/gel`, `--endpoint=${endpoint}`, `--ca-file=${caFile}`];
    const env = { ...clusterEnv, ...KEYS, AWS_EC2_METADATA_DISABLED: "true" };
    const [archive] = JSON.parse((await spawnOnNode("gelctl", [...args, "--output=json"], { env })).stdout);
    expect(archive).toMatchObject({ kind: "archive", path, postgresMajor: 17 });
    expect([archive.from < time, archive.lastWal > archive.from, archive.hasGap]).toEqual([true, true, undefined]);
  });

  test.for([
    ["a path without one", () => ({ archive: { path: "nothing/here" } }), KEYS, "has no WAL archive"],
    ["a time before it", () => ({ time: "2020-01-01T00:00:00Z" }), KEYS, "begins at"],
    ["a time after it", () => ({ time: new Date().toISOString() }), KEYS, "at the latest"],
    ["wrong keys", () => ({}), { ...KEYS, AWS_ACCESS_KEY_ID: "other" }, "access key"],
  ])("names %s, and makes no Cluster", async ([, from, keys, message]) => {
    const { path } = await loseTheNamespace();
    await recover("wrong", { archive: { path }, ...from() }, keys);
    await fresh.until.instance("wrong", "RecoveryFailed", { message });
    expect(await fresh.find("clusters.postgresql.cnpg.io", "wrong-pg")).toBeNull();
    await fresh.remove("instance", "wrong");
  });

  test("comes back in another namespace with its branches, as they were at a time", async () => {
    const { path, time } = await loseTheNamespace();
    await recover("app", { archive: { path }, time });
    await fresh.apply(SHOP);
    await fresh.until.branch("shop");
    expect(await rowsInShop(fresh.gel)).toEqual(TWO_ROWS);
    await fresh.until.instance("app");

    // Its Cluster outlives it, and must not pass for the recovery to another time.
    await fresh.remove("instance", "app");
    await recover("app", { archive: { path } });
    await fresh.until.instance("app", "RecoveryFailed", { message: "has data already" });
    await recover("app", undefined);
    await fresh.until.instance("app");
    expect(await rowsInShop(fresh.gel)).toEqual(TWO_ROWS);
  });
});
