import { beforeAll, expect, test } from "vitest";
import { verbatim } from "../../lib/gel/edgeql.ts";
import { eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, configMap, history, instance } from "../support/resources.ts";

const { apply, get, list, gel, gelctl, kubectl, until } = await useFixture();
const SCRIPTS = [
  "create type Kept { create property n: int64; }; create type Lost; insert Lost;",
  "create type Note;",
  "drop type Lost;",
];
const migrations = history(...SCRIPTS);
const ids = migrations.map(({ id }) => id);
const COMMIT = "4f2a9c1be07d5533a1c0de9b8a7f6e5d4c3b2a10";
const journal = async () => JSON.parse(await gelctl(["branch", "history", "shop", "--output=json"]));

/** As a GitOps tool does it. */
function deploy(files, commit) {
  const { metadata, ...rest } = configMap("m", files);
  const annotations = { "history.gel-operator.dev/commit": commit };
  const input = JSON.stringify({ ...rest, metadata: { ...metadata, annotations } });
  return kubectl(["apply", "--server-side", "--field-manager=deployer", "--filename=-"], { input });
}

beforeAll(async () => {
  await deploy(migrations.slice(0, 1), "first");
  await apply([instance("app"), branch("shop", { migrations: { configMaps: ["m"], rehearse: Boolean(realGel) } })]);
  await until.revision("shop", migrations.slice(0, 1));
});

const release = once(async () => {
  await deploy(migrations, COMMIT);
  await until.branch("shop", "ApprovalRequired");
  await gelctl(["branch", "approve", "shop", "--yes"]);
  await until.revision("shop", migrations);
});

test("the history has each migration and approval, with what its client has said of itself", async () => {
  await release();
  const entries = await journal();
  const user = JSON.parse(await kubectl(["auth", "whoami", "--output=json"])).status.userInfo.username;
  const shipped = {
    source: "from ConfigMap m",
    seconds: expect.any(Number),
    unverified: { client: "deployer", commit: COMMIT },
  };
  expect(entries[0]).toMatchObject({ kind: "creation", source: "from its migrations" });
  expect(entries.filter(({ kind }) => kind !== "rehearsal").slice(-3)).toMatchObject([
    { kind: "approval", revision: ids[2], unverified: { client: "gelctl", user } },
    { kind: "migration", revision: ids[1], ...shipped },
    { kind: "migration", revision: ids[2], ...shipped },
  ]);
  expect(entries.filter(({ kind }) => kind === "rehearsal")).toHaveLength(realGel ? 2 : 0);
  expect(await gelctl(["branch", "history", "shop"])).toMatch(/UNVERIFIED[^]*migration .* deployer at 4f2a9c1be0 /);
});

const drift = once(async () => {
  await release();
  await deploy(migrations.slice(0, 2), "revert");
  await until.branch("shop", "Ready", { message: "ahead of its target" });
  await gel.run("shop", "create migration {create type ByHand;}");
  return until.branch("shop", "SchemaDrifted");
});

test("a Git revert stays Ready, and a migration by hand is found without being asked for", async () => {
  const { status } = await drift();
  expect(status.conditions[0].message).toContain(status.revision.slice(0, 7));
  expect((await journal()).at(-1)).toMatchObject({ kind: "drift", revision: status.revision });
  await eventually(async () =>
    expect(await list("events")).toContainEqual(expect.objectContaining({ type: "Warning", reason: "SchemaDrifted" })),
  );
  (await gel.open(await gel.credentials("shop-connection"))).close();
});

test("the history outlasts a reset, and a later request by someone else is not put down to gelctl's user", async () => {
  await drift();
  await gelctl(["branch", "reset", "shop", "--yes"]);
  const patch = JSON.stringify({ spec: { reset: { token: "by-hand" } } });
  await kubectl(["patch", "branch/shop", "--type=merge", `--patch=${patch}`]);
  await until.branch("shop", "Ready", { where: ({ status }) => status.resetToken === "by-hand" });

  const entries = await journal();
  expect(entries.filter(({ kind }) => kind === "approval")).toHaveLength(1);
  expect(entries.filter(({ kind }) => kind === "reset").map(({ unverified }) => unverified)).toEqual([
    { client: "gelctl", user: expect.any(String) },
    { client: "kubectl-patch" },
  ]);
});

test("the status shows the disk, and that there is no backup", async () => {
  const { disk } = (await get("instance", "app")).status;
  expect(disk.usedBytes).toBeGreaterThan(0);
  expect(disk.usedBytes).toBeLessThan(disk.usableBytes);
  for (const command of [
    ["instance", "status", "app"],
    ["branch", "status", "shop"],
  ])
    expect(await gelctl(command)).toMatch(/Disk: +\d+% of .* used.*\nLast backup: +none.*\nNext backup: +none, since/);
});

test.runIf(realGel)("top names the holder of a row's lock, and leaves out introspection", async () => {
  await gel.run("shop", "insert Kept { n := 1 }");
  await gel.query("shop", "select schema::ObjectType { name, pointers: { name, target: { name } } }");
  await gel.admin("shop", (holder) =>
    gel.admin("shop", async (waiter) => {
      await holder.run(verbatim("start transaction"));
      await holder.run(verbatim("update Kept set { n := 2 }"));
      const waiting = waiter.run(verbatim("update Kept set { n := 3 }")).catch(() => undefined);
      await eventually(async () => {
        const { backends, slowest } = JSON.parse(await gelctl(["top", "--output=json"]));
        const { waits } = backends.find((one) => one.waits);
        expect(waits.type).toBe("default::Kept");
        expect(backends.filter(({ pid }) => waits.forPids.includes(pid))).toMatchObject([
          { state: "idle in transaction" },
        ]);
        expect(slowest.map(({ query }) => query).join()).toMatch(/insert\s+Kept/);
        expect(slowest.map(({ query }) => query).join()).not.toContain("schema::");
      });
      await holder.run(verbatim("rollback"));
      await waiting;
    }),
  );
});
