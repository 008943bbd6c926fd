import { beforeAll, describe, expect, test } from "vitest";
import { canBackUp } from "../backup/bucket.ts";
import { ENTRY_TYPE, keysIn, writeRow } from "../soak/rows.ts";
import { eventually, tagImage } from "../support/cluster.ts";
import { killContainer } from "../support/faults/kill.ts";
import { makeCertificate } from "../support/network/openssl.ts";
import { branch, secret } from "../support/resources.ts";
import { keepQuerying } from "../support/traffic.ts";
import { useTenantFixture } from "./fixture.ts";

const fixture = await useTenantFixture();
const { apply, find, get, kubectl, patch, remove, until, tenant, gelOf, containers, objectsOf, postgres } = fixture;
const rowsOf = (name) => gelOf(name).admin("main", (session) => keysIn(session, ""));
const expectServed = async (name) => expect(await rowsOf(name)).toEqual([name]);
const setBudget = (maxConnections) => patch("instance", "app", { spec: { postgres: { maxConnections } } });

async function addWithRow(name, spec) {
  await apply(tenant(name, spec));
  await until.instance(name);
  await gelOf(name).run("main", ENTRY_TYPE);
  await gelOf(name).admin("main", (session) => writeRow(session, name));
}

describe.runIf(canBackUp)("the life of a tenant", () => {
  beforeAll(async () => {
    // It is applied before its host.
    await apply(tenant("steady"));
    await fixture.startHost({ tenants: { connectionsEach: 16 } });
    await addWithRow("steady");
  });

  test("one that does not fit is refused with the figures, and comes when the budget is raised", async () => {
    const before = await containers();
    await apply(tenant("late"));
    await until.instance("late", "HostFull", { message: /takes 16 .* 32 of its 40\. .* to 48 or more/ });
    expect(await objectsOf("late")).toBe(0);
    await setBudget(1000);
    await until.instance("late", "PostgresUnusable", { message: "maximum available NUM: 197" });
    await setBudget(64);
    await until.instance("late");
    expect(await containers()).toEqual(before);
  });

  test("stopping or deleting one keeps its data, unless it is told to go", async () => {
    await addWithRow("passing");
    const before = await containers();
    const secretKey = await fixture.gelctl(["key", "create", "--instance", "passing", "--role", "admin"]);
    // An edit of the host that is refused holds none of this up.
    await patch("instance", "app", { spec: { version: "7.0" } });
    await until.instance("app", "VersionRefused");
    await patch("instance", "passing", { spec: { stopped: true } });
    await until.instance("passing", "Stopped");
    await expect(rowsOf("passing")).rejects.toThrow("No such tenant");
    await patch("instance", "passing", { spec: { stopped: null } });
    await until.instance("passing");

    await remove("instance", "passing");
    await eventually(() => expect(rowsOf("passing")).rejects.toThrow("No such tenant"));
    await apply(tenant("passing", { deletionPolicy: "Delete" }));
    await until.instance("passing");
    await expectServed("passing");

    await remove("instance", "passing");
    expect([await objectsOf("passing"), await find("secret", "passing-gel-admin")]).toEqual([0, null]);
    const { jti } = JSON.parse(Buffer.from(secretKey.split(".")[1], "base64url").toString());
    expect(atob((await get("secret", "app-gel-jws")).data.revoked)).toContain(jti);
    await patch("instance", "app", { spec: { version: null } });
    await expectServed("steady");
    expect(await containers()).toEqual(before);
  });

  test("a protected branch keeps the data of one that is told to go", async () => {
    await apply([tenant("late", { deletionPolicy: "Delete" }), branch("kept", { instance: "late", protected: true })]);
    await until.branch("kept");
    await remove("branch", "kept");
    await remove("instance", "late");
    expect(await objectsOf("late")).toBeGreaterThan(0);
  });

  test("one whose databases are lost says so, does not keep the host from starting, and can start over", async () => {
    await addWithRow("broken");
    await patch("instance", "broken", { spec: { suspend: true } });
    await until.instance("broken", "Suspended");
    const prefix = `C${fixture.tenantIdOf("broken")}_`;
    const named = async (column, catalog) =>
      (await postgres.sql(`select ${column} from ${catalog} where starts_with(${column}, '${prefix}')`)).split("\n");
    for (const database of await named("datname", "pg_database")) {
      await postgres.sql(`alter database "${database}" is_template false`);
      await postgres.sql(`drop database "${database}" with (force)`);
    }
    await postgres.sql(`drop role "${(await named("rolname", "pg_roles")).join('", "')}"`);
    await expectServed("steady");

    const before = await containers();
    await killContainer(await get("pod", "app-gel-0"));
    await eventually(async () => expect(await containers()).not.toEqual(before));
    // Gel by itself would wait for five minutes.
    await eventually(() => expectServed("steady"), { timeout: 200_000 });

    await patch("instance", "broken", { spec: { suspend: null } });
    const { status } = await until.instance("broken", "DataLost", { message: "is empty" });
    await patch("instance", "broken", { spec: { startOver: status.dataId } });
    await until.instance("broken", "Ready", { where: (one) => one.status.dataId !== status.dataId });
    await patch("instance", "broken", { spec: { deletionPolicy: "Delete" } });
    await until.instance("broken");
    await remove("instance", "broken");
  });

  test("a drop that a kill has cut short is finished", async () => {
    await gelOf("steady").run("main", "create empty branch doomed");
    await postgres.sql("update pg_database set datconnlimit = -2 where datname like '%doomed'");
    await killContainer(await get("pod", "app-gel-0"));
    const left = () => postgres.sql("select count(*) from pg_database where datconnlimit = -2");
    await eventually(async () => expect(await left()).toBe("0"), { timeout: 300_000 });
    await until.instance("steady");
    await expectServed("steady");
  });

  test("a new image reaches each tenant's data before the pod is replaced", async () => {
    const { image } = (await get("pod", "app-gel-0")).spec.containers[0];
    const next = `localhost/${fixture.name}/next:7.1`;
    await tagImage(image, next);
    await patch("instance", "app", { spec: { image: next } });
    await eventually(async () => (await find("pod", "app-gel-0"))?.spec.containers[0].image === next, {
      timeout: 300_000,
    });
    expect((await get("configmap", "steady-gel-data-id")).data.image).toBe(next);
    await until.instance("app");
    await eventually(() => expectServed("steady"));
  });

  test("with two replicas, a restart of the host fails no query of a tenant's", async () => {
    await patch("instance", "app", { spec: { replicas: 2 } });
    await until.instance("app", "Ready", { where: ({ status }) => status.readyReplicas === 2 });
    await fixture.reconcile("instance", "steady");
    const stop = await keepQuerying(fixture, "steady-gel-admin", "select count(Entry)");
    await fixture.reconcile("instance", "app", "gel-operator.dev/restart");
    expect((await stop()).errors).toEqual([]);
    await patch("instance", "app", { spec: { replicas: 1 } });
    await until.instance("app", "Ready", { where: ({ status }) => status.replicas === 1 });
  });

  test("a certificate of the user's gives each a name under its wildcard", async () => {
    const root = makeCertificate("root");
    const giveCertificate = (name) => {
      const { cert, key } = makeCertificate("own", { issuer: root, dnsNames: [name] });
      return apply(secret("own", { "tls.crt": cert, "tls.key": key, "ca.crt": root.cert }));
    };
    await giveCertificate("db.cluster.local");
    await patch("instance", "app", { spec: { tls: { secretName: "own" } } });
    await until.instance("app", "InvalidCertificate", { message: "no name for tenant steady" });
    await expectServed("steady");
    await giveCertificate("*.db.cluster.local");
    await eventually(async () => {
      expect((await gelOf("steady").credentials("steady-gel-admin")).serverName).toBe("steady-gel.db.cluster.local");
      await expectServed("steady");
    });
    await until.instance("app");
  });

  test("the host cannot be turned back or given another major version, and outlasts its deletion", async () => {
    const before = await containers();
    await expect(patch("instance", "app", { spec: { tenants: null } })).rejects.toThrow("delete those Instances first");
    await patch("instance", "app", { spec: { version: "6.11" } });
    await until.instance("app", "VersionRefused", { message: "remove spec.tenants first" });
    await patch("instance", "app", { spec: { version: null } });

    await kubectl(["delete", "instance", "app", "--cascade=foreground", "--wait=false"]);
    await until.instance("app", "HasTenants", { message: "steady" });
    await eventually(async () => !(await get("instance", "app")).metadata.finalizers.includes("foregroundDeletion"));
    await fixture.reconcile("instance", "steady");
    await expectServed("steady");
    expect(await containers()).toEqual(before);

    await remove("instance", "steady");
    await eventually(async () =>
      expect([await find("instance", "app"), await find("pod", "app-gel-0")]).toEqual([null, null]),
    );
  });
});
