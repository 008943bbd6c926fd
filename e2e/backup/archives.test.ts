import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { kubectl } from "../support/cluster.ts";
import { once } from "../support/once.ts";
import { instance, secret } from "../support/resources.ts";
import { canBackUp, KEYS } from "./bucket.ts";
import { useBackupFixture } from "./fixture.ts";

const fixture = await useBackupFixture();
const { apply, bucket, until } = fixture;
const isInstalled = (await kubectl(["api-resources", "--api-group=postgresql.cnpg.io", "--output=name"])) !== "";

const [FIRST, SECOND] = ["20260101-000000-aaaaaa", "20260201-000000-bbbbbb"];
const pathOf = (id) => `${fixture.name}/app/_operator_archive/${id}`;
const SEGMENT = "000000010000000000000002";

/** As much of Barman's files as the operator reads. */
async function writeArchive(id) {
  const info = `status=DONE\nversion=170005\nbegin_wal=${SEGMENT}\nend_wal=${SEGMENT}\nend_time=2026-01-01 00:00:00+00:00\n`;
  await bucket.put(`${pathOf(id)}/base/1/backup.info`, Buffer.from(info));
  await bucket.put(`${pathOf(id)}/wals/${SEGMENT.slice(0, 16)}/${SEGMENT}.snappy`, Buffer.from("wal"));
}

async function create(spec, reason, message) {
  await fixture.remove("instance", "app");
  await apply(instance("app", { postgres: { managed: {} }, backups: { destination: bucket.destination() }, ...spec }));
  return (await until.instance("app", reason, { message })).status.conditions[0].message;
}

/** Without CloudNativePG, this is where an Instance stops that is allowed its Cluster. */
const ALLOWED = "PostgresOperatorMissing";

describe.runIf(canBackUp && !isInstalled)("a new Instance on a managed Postgres", () => {
  beforeAll(() => apply(secret("s3", { ...KEYS, "ca.crt": readFileSync(bucket.caFile) })));

  const withOneArchive = once(async () => {
    await create({}, ALLOWED);
    await writeArchive(FIRST);
    await create({ from: { archive: { path: pathOf(FIRST) } } }, ALLOWED);
  });

  test("does not start empty while its bucket has an archive of its name, unless it gives that up", async () => {
    await withOneArchive();
    expect(await create({}, "DataLost")).toContain(`spec.from.archive.path to ${pathOf(FIRST)}`);
    await fixture.patch("instance", "app", { spec: { startOver: FIRST } });
    await until.instance("app", ALLOWED);
  });

  test("does not start from an older archive, unless it gives the newest up", async () => {
    await withOneArchive();
    await writeArchive(SECOND);
    const message = await create({ from: { archive: { path: pathOf(FIRST) } }, startOver: FIRST }, "RecoveryFailed");
    expect(message).toContain(`the archive ${pathOf(SECOND)} has newer data`);
    await fixture.patch("instance", "app", { spec: { startOver: SECOND } });
    await until.instance("app", ALLOWED);
  });

  test("does not start while its bucket cannot be searched", async () => {
    const backups = { destination: bucket.destination({ bucket: "absent" }) };
    expect(await create({ backups }, "StorageFailed")).toContain("Create the bucket");
  });
});
