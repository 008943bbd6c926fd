import { beforeAll, expect, test } from "vitest";
import { credentialsFile } from "../../lib/gel/credentials.ts";
import { verbatim } from "../../lib/gel/edgeql.ts";
import { realGel } from "../support/cluster.ts";
import { branch, configMap, history, instance, secret } from "../support/resources.ts";
import { useScene } from "../support/scene.ts";
import { Laptop } from "./laptop.ts";

const [scene, guest] = [await useScene(), await useScene()];
const laptop = new Laptop(scene.name);
const migrations = history("create type Kept; create type Lost;", "create type Note;", "drop type Lost;");
const ids = migrations.map(({ id }) => id);

beforeAll(async () => {
  await scene.apply([
    instance("app", { branchTemplates: 0 }),
    configMap("m", migrations),
    branch("staging", { migrations: { configMaps: ["m"] } }),
    branch("production", { protected: true, migrations: { promoteFrom: { branch: "staging" }, toRevision: ids[0] } }),
  ]);
  await scene.until.revision("production", migrations.slice(0, 1));
});

test("promote stops at --to-revision, and passes the gate with --approve", async () => {
  await laptop.run(`branch promote staging production --to-revision ${ids[1].slice(0, 9)} --yes`);
  expect(await scene.revisionsOf("production")).toEqual(ids.slice(0, 2));

  const printed = await laptop.json("branch promote staging production --approve --dry-run -o json");
  expect(printed.spec.migrations).toMatchObject({ toRevision: ids[2], approvedRevision: ids[2] });
  expect((await scene.get("branch", "production")).spec.migrations.toRevision).toBe(ids[1]);

  await laptop.run("branch promote staging production --approve --yes");
  expect(await scene.revisionsOf("production")).toEqual(ids);
});

test("promote reaches another namespace once the source allows it", async () => {
  // The other namespace's branches are on the same server, which spares starting a second.
  await guest.apply([
    secret("server", { file: credentialsFile(await scene.gel.credentials("app-gel-admin")) }),
    instance("app", { branchTemplates: 0, external: { credentialsSecretRef: { name: "server", key: "file" } } }),
    branch("abroad", { migrations: { configMaps: ["absent"] } }),
  ]);
  await guest.until.branch("abroad", "ConfigMapNotFound");
  const promote = `branch promote ${scene.name}/staging ${guest.name}/abroad --yes`;
  expect((await laptop.start(promote)).stderr).toContain(`does not list ${guest.name} in spec.allowPromotionTo`);

  await scene.patch("branch", "staging", { spec: { allowPromotionTo: [guest.name] } });
  await scene.until.branch("staging");
  await laptop.run(promote);
  expect((await guest.get("branch", "abroad")).spec.migrations).toEqual({
    promoteFrom: { branch: "staging", namespace: scene.name },
    toRevision: ids[2],
  });
  expect(await scene.revisionsOf("abroad")).toEqual(ids);
  await guest.kubectl(["delete", "gel", "--all"]);
});

test.runIf(realGel)("DDL by hand is promoted once extract has made it a file", async () => {
  const ddl = "create type Patch { create annotation title := 'it\\'s `by`\\nhand ☕' }";
  await scene.gel.admin("staging", (session) =>
    session.run(verbatim(ddl), { config: { allow_bare_ddl: "AlwaysAllow" } }),
  );
  await scene.patch("branch", "production", { spec: { migrations: { toRevision: null } } });
  await scene.reconcile("branch", "staging");
  await scene.until.branch("production", "InvalidMigrations", { message: "gelctl migration extract" });

  await laptop.run("migration extract --branch staging --schema-dir out");
  const applied = await scene.revisionsOf("staging");
  expect(await laptop.json("migration log --from-fs --schema-dir out -o json")).toEqual(applied);
  const input = await laptop.run("migration pack --schema-dir out --name m");
  await scene.kubectl(["replace", "--filename=-"], { input });
  await scene.until.branch("production", "Ready", { where: ({ status }) => status.revision === applied.at(-1) });
});

test("a follower is untouched while its source has diverged, and names the fork once the source is rebuilt", async () => {
  await scene.patch("branch", "production", { spec: { migrations: { toRevision: null } } });
  const before = await scene.revisionsOf("production");
  const rewritten = history("create type Kept; create type Lost;", "create type Other;");
  const input = JSON.stringify(configMap("m", rewritten));
  await scene.kubectl(["replace", "--filename=-"], { input });
  await scene.until.branch("production", "SourceNotReady", { message: "(HistoryDiverged)" });
  expect((await laptop.start("branch promote staging production --yes")).stderr).toContain("Only a Ready Branch");

  await laptop.run("branch wipe staging --yes");
  const fork = `differ after ${ids[0].slice(0, 7)}`;
  await scene.until.branch("production", "HistoryDiverged", { message: `Branch staging ${fork}` });
  expect((await laptop.start("branch promote staging production --yes")).stderr).toContain(fork);
  expect(await scene.revisionsOf("production")).toEqual(before);
  (await scene.gel.open(await scene.gel.credentials("production-connection"))).close();
});
