import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, describe, expect, test } from "vitest";
import { canBackUp } from "../../backup/bucket.ts";
import { manifest } from "../../manual/manifests.ts";
import { ENTRY_TYPE, keysIn, writeRow } from "../../soak/rows.ts";
import { eventually } from "../../support/cluster.ts";
import { GelAccess } from "../../support/gel.ts";
import { branch } from "../../support/resources.ts";
import { useManagedFixture } from "./fixture.ts";

const { name: namespace, apply, remove, until, startManaged } = await useManagedFixture();
const [host, tenant] = manifest("docs/tenants.md: Making a host and a tenant", {});
const gel = new GelAccess(namespace, tenant.metadata.name, "app");
const write = (key) => gel.admin("main", (session) => writeRow(session, key));
const rowsIn = (name) => gel.admin(name, (session) => keysIn(session, ""));

describe.runIf(canBackUp)("a tenant on CloudNativePG", () => {
  beforeAll(async () => {
    const managed = { ...host.spec.postgres.managed, instances: 2, durability: "Required" };
    await startManaged({ ...host.spec, postgres: { ...host.spec.postgres, managed } });
    await apply([{ ...tenant, spec: { ...tenant.spec, hostedBy: "app" } }, branch("main", { instance: gel.instance })]);
    await until.branch("main");
    await gel.run("main", ENTRY_TYPE);
    await write("before");
  });

  test("has a branch recovered to a time, from its host's archive", async () => {
    await until.instance("app", "Ready", { where: ({ status }) => status.recoverable !== undefined });
    await sleep(1000);
    const time = new Date().toISOString().replace(/\.\d+/, "");
    await sleep(1500);
    await write("later");
    await apply(branch("earlier", { instance: gel.instance, from: { branch: "main", time } }));
    await until.branch("earlier");
    expect(await rowsIn("earlier")).toEqual(["before"]);
  });

  test("goes on after a failover", async () => {
    const { status } = await until.instance("app");
    await remove("pod", status.postgres.primary);
    await until.instance("app", "Ready", { where: (one) => one.status.postgres.primary !== status.postgres.primary });
    await eventually(() => write("after"));
    expect(await rowsIn("main")).toEqual(expect.arrayContaining(["after", "before"]));
  });
});
