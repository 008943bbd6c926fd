import { beforeAll, expect, test } from "vitest";
import { credentialsFile } from "../../lib/gel/auth/credentials.ts";
import { verbatim } from "../../lib/gel/edgeql.ts";
import { realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, configMap, history, instance, secret } from "../support/resources.ts";
import { Laptop } from "./laptop.ts";

const [fixture, guest] = [await useFixture(), await useFixture()];
const laptop = new Laptop(fixture.name);
const FIRST = "create type Kept; create type Lost; insert Lost;";
const migrations = history(FIRST, "create type Note;", "drop type Lost;");
const ids = migrations.map(({ id }) => id);

beforeAll(async () => {
  await fixture.apply([
    instance("app", { branchTemplates: 0 }),
    configMap("m", migrations),
    branch("staging", { migrations: { configMaps: ["m"] } }),
    branch("production", {
      protected: true,
      migrations: { promoteFrom: { branch: "staging" }, toRevision: ids[0], backupFirst: false },
    }),
  ]);
  await fixture.until.revision("production", migrations.slice(0, 1));
});

const promoteAll = once(() => laptop.run("branch promote staging production --approve --yes"));

test("promote stops at --to-revision, and passes the gate with --approve", async () => {
  await laptop.run(`branch promote staging production --to-revision ${ids[1].slice(0, 9)} --yes`);
  expect(await fixture.revisionsOf("production")).toEqual(ids.slice(0, 2));

  const printed = await laptop.json("branch promote staging production --approve --dry-run -o json");
  expect(printed.spec.migrations).toMatchObject({ toRevision: ids[2], approvedRevision: ids[2] });
  expect((await fixture.get("branch", "production")).spec.migrations.toRevision).toBe(ids[1]);

  await promoteAll();
  expect(await fixture.revisionsOf("production")).toEqual(ids);
});

test("promote reaches another namespace once the source allows it", async () => {
  // The other namespace's branches are on the same server, which spares starting a second.
  await guest.apply([
    secret("server", { file: credentialsFile(await fixture.gel.credentials("app-gel-admin")) }),
    instance("app", { branchTemplates: 0, external: { credentialsSecretRef: { name: "server", key: "file" } } }),
    branch("abroad", { migrations: { configMaps: ["absent"] } }),
  ]);
  await guest.until.branch("abroad", "ConfigMapNotFound");
  const promote = `branch promote ${fixture.name}/staging ${guest.name}/abroad --yes`;
  expect((await laptop.start(promote)).stderr).toContain(`does not list ${guest.name} in spec.allowPromotionTo`);

  await fixture.patch("branch", "staging", { spec: { allowPromotionTo: [guest.name] } });
  // The source's status may still be about its earlier spec.
  await laptop.run(promote);
  expect((await guest.get("branch", "abroad")).spec.migrations).toEqual({
    promoteFrom: { branch: "staging", namespace: fixture.name },
    toRevision: ids[2],
  });
  expect(await fixture.revisionsOf("abroad")).toEqual(ids);
  await guest.kubectl(["delete", "gel", "--all"]);
});

test.runIf(realGel)("DDL by hand is promoted once extract has made it a file", async () => {
  await promoteAll();
  const ddl = "create type Patch { create annotation title := 'it\\'s `by`\\nhand ☕' }";
  await fixture.gel.admin("staging", (session) =>
    session.run(verbatim(ddl), { config: { allow_bare_ddl: "AlwaysAllow" } }),
  );
  await fixture.patch("branch", "production", { spec: { migrations: { toRevision: null } } });
  await fixture.request("branch", "staging", "gel-operator.dev/reconcile");
  await fixture.until.branch("production", "SourceNotReady", { message: "SchemaDrifted" });

  await laptop.run("migration extract --branch staging --schema-dir out");
  const applied = await fixture.revisionsOf("staging");
  expect(await laptop.json("migration log --from-fs --schema-dir out -o json")).toEqual(applied);
  const input = await laptop.run("migration pack --schema-dir out --name m");
  await fixture.kubectl(["replace", "--filename=-"], { input });
  await fixture.until.branch("production", "Ready", { where: ({ status }) => status.revision === applied.at(-1) });
});

test("a follower is untouched while its source has diverged, and names the fork once the source is rebuilt", async () => {
  await promoteAll();
  await fixture.patch("branch", "production", { spec: { migrations: { toRevision: null } } });
  const before = await fixture.revisionsOf("production");
  const rewritten = history(FIRST, "create type Other;");
  const input = JSON.stringify(configMap("m", rewritten));
  await fixture.kubectl(["replace", "--filename=-"], { input });
  await fixture.until.branch("production", "SourceNotReady", { message: "(HistoryDiverged)" });
  expect((await laptop.start("branch promote staging production --yes")).stderr).toContain("Only a Ready Branch");

  await laptop.run("branch wipe staging --yes");
  const fork = `differ after ${ids[0].slice(0, 7)}`;
  await fixture.until.branch("production", "HistoryDiverged", { message: `Branch staging ${fork}` });
  expect((await laptop.start("branch promote staging production --yes")).stderr).toContain(fork);
  expect(await fixture.revisionsOf("production")).toEqual(before);
  (await fixture.gel.open(await fixture.gel.credentials("production-connection"))).close();
});
