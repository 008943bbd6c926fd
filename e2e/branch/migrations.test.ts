import { Duration } from "gel";
import { expect, test } from "vitest";
import { findBranch } from "../../lib/gel/branches.ts";
import { verbatim } from "../../lib/gel/edgeql.ts";
import { composeMigration } from "../../lib/gel/migrations/migration.ts";
import { pack } from "../../lib/gel/migrations/pack.ts";
import { eventually, realGel, runApp } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, configMap, filesOf, history, instance, secret } from "../support/resources.ts";

const { apply, kubectl, gelctl, reconcile, get, patch, remove, gel, until, revisionsOf, branchNames } =
  await useFixture();
const scripts = ["create type A;", "create type B; # café ☕", "create type C;", "create type D;"];
const all = history(...scripts);
const idsOf = (count) => all.slice(0, count).map(({ id }) => id);
const main = (migrations = {}) => branch("main", { migrations: { configMaps: ["m"], ...migrations } });

const startServer = once(async () => {
  await apply([instance("app", { branchTemplates: 0 }), main()]);
  await until.branch("main", "ConfigMapNotFound", { message: "ConfigMap m does not exist" });
});

test("a Branch waits for its Instance and its ConfigMap, in any order", async () => {
  await apply(main());
  await until.branch("main", "InstanceNotFound", { message: "Instance app does not exist" });
  await startServer();
});

const [one, two, three] = Object.entries(filesOf(all));
const twin = composeMigration(all[0].id, "create type Twin;", "");

test.for([
  ["no migrations", { "README.md": "hello" }, /ConfigMap m: no key is a migration/],
  [
    "an edited file",
    Object.fromEntries([one, [two[0], two[1].replace("type B", "type X")]]),
    /key 00002-.*no longer match/,
  ],
  ["a gap", Object.fromEntries([one, three]), /key 00003-.*is missing/],
  ["two files with one parent", Object.fromEntries([one, two, ["00002-twin.edgeql", twin.text]]), /same parent/],
])("%s stalls the Branch with nothing applied", async ([, files, message]) => {
  await startServer();
  await apply(configMap("m", files));
  await until.branch("main", "InvalidMigrations", { message });
  expect(await revisionsOf("main")).toEqual([]);
});

test("an unknown or ambiguous revision is refused", async () => {
  await startServer();
  await apply([main({ toRevision: "m1zzzzzzzz" }), configMap("m", all)]);
  await until.branch("main", "UnknownRevision", { message: "no migration has an id that starts with m1zzzzzzzz" });
  await apply(main({ toRevision: "m1" }));
  await until.branch("main", "UnknownRevision", { message: "4 ids start with m1" });
  expect(await revisionsOf("main")).toEqual([]);
});

const applyThree = once(async () => {
  await startServer();
  const binary = Buffer.from(`\uFEFF${all[2].text}`).toString("base64");
  await apply([
    configMap("m", {
      "00001.edgeql": `\uFEFF${all[0].text}`,
      "00002-m1other.edgeql": all[1].text.replaceAll("\n", "\r\n"),
      ".editing.3.edgeql": "garbage",
      notes: "garbage",
    }),
    { ...configMap("more", { "00004.edgeql": all[3].text }), binaryData: { "00003.edgeql": binary } },
    main({ configMaps: ["more", "m"], toRevision: all[2].id.slice(0, 9) }),
  ]);
  await until.revision("main", all.slice(0, 3));
  expect(await revisionsOf("main")).toEqual(idsOf(3));
});
test("files as people save them apply, from several ConfigMaps, up to a revision", applyThree);

test("a branch that is ahead stays Ready, and says so", async () => {
  await applyThree();
  await apply([configMap("m", all.slice(0, 2)), main()]);
  await until.branch("main", "Ready", { message: "ahead of its target" });
  expect(await revisionsOf("main")).toEqual(idsOf(3));
});

test("a diverged branch stalls, names the fork, and keeps its credentials working", async () => {
  await applyThree();
  await apply([configMap("m", [all[0], twin]), main()]);
  await until.branch("main", "HistoryDiverged", { message: `differ after ${all[0].id.slice(0, 7)}` });
  expect(await revisionsOf("main")).toEqual(idsOf(3));
  (await gel.open(await gel.credentials("main-connection"))).close();
});

test("a rejected migration is named with its line, and the run resumes once it is fixed", async () => {
  await applyThree();
  const rejected = "create type E;\nalter type Nope { create property p: str };";
  await apply([configMap("m", history(...scripts, rejected)), main()]);
  const message = /key 00005-m1\w+\.edgeql, line 5: object type 'default::Nope' does not exist/;
  const { status } = await until.branch("main", "MigrationFailed", { message });
  expect(status).toMatchObject({ revision: all[3].id, applied: 4, pending: 1 });
  expect(await revisionsOf("main")).toEqual(idsOf(4));

  scripts.push("create type E;");
  await apply(configMap("m", history(...scripts)));
  await until.revision("main", history(...scripts));
});

/** Brings `main` to the end of `scripts`, to which each test adds its own. */
const applyAll = once(async () => {
  await applyThree();
  await apply([configMap("m", history(...scripts)), main()]);
  await until.revision("main", history(...scripts));
});

test.runIf(realGel)("an enum value is added and then used, and a concurrent index is built", async () => {
  await applyAll();
  scripts.push(
    "create scalar type Mood extending enum<Calm>; create type Day { create property mood: Mood };",
    "alter scalar type Mood extending enum<Calm, Wild>;",
    "insert Day { mood := Mood.Wild }; alter type Day { create index on (.mood) { set build_concurrently := true } };",
  );
  await apply(configMap("m", history(...scripts)));
  await until.revision("main", history(...scripts));
  expect(await gel.query("main", "select Day.mood")).toEqual(["Wild"]);
  expect(await gel.query("main", "select (select schema::Index filter .build_concurrently).active")).toEqual([true]);
});

test.runIf(realGel)("a migration that loses a deadlock is sent again", async () => {
  await applyAll();
  // With the default, the migration steps back before Postgres looks for a deadlock.
  await apply(main({ lockTimeout: "1m" }));
  const pause = "select count(range_unpack(range(0, 20_000_000)));";
  scripts.push(`alter type A { create property x: str }; ${pause} alter type B { create property x: str };`);
  const [readA, readB] = [verbatim("select count(A)"), verbatim("select count(B)")];
  const patient = { config: { session_idle_transaction_timeout: new Duration() } };
  const impatient = { config: { query_execution_timeout: Duration.from({ milliseconds: 300 }) } };
  using application = await gel.openAsAdmin("main");
  using observer = await gel.openAsAdmin("main");
  for (const session of [application, observer]) await session.query(readA, patient);
  await observer.query(readA, impatient);

  // The application holds B and waits for A; the migration holds A and then closes the circle, so it is the one to lose.
  let attempts = 0;
  await application.transaction(async () => {
    if (++attempts > 1) return;
    await application.query(readB, patient);
    await apply(configMap("m", history(...scripts)));
    await eventually(() => expect(observer.query(readA, impatient)).rejects.toThrow(/timeout/), {
      interval: 50,
      timeout: 240_000,
    });
    await application.query(readA, patient);
  }, patient);

  const { status } = await until.revision("main", history(...scripts));
  expect(status.runs.slice(0, 2).map(({ error }) => error)).toEqual([undefined, undefined]);
  expect(await kubectl(["logs", "app-gel-0"])).toContain("deadlock detected");
});

test("a pack in several ConfigMaps applies once all its parts are there", async () => {
  await applyAll();
  scripts.push("create type Packed;");
  const files = Object.entries(filesOf(history(...scripts))).map(([name, content]) => ({ name, content }));
  const parts = pack(files, 300).map(({ name, content }, index) => ({
    ...configMap(`part-${index}`, {}),
    binaryData: { [name]: content.toString("base64") },
  }));
  const configMaps = parts.map(({ metadata }) => metadata.name);
  await apply([...parts, main({ configMaps: configMaps.slice(1) })]);
  await until.branch("main", "InvalidMigrations", { message: "part 1 of" });
  await apply(main({ configMaps }));
  await until.revision("main", history(...scripts));
  await apply([configMap("m", history(...scripts)), main()]);
  await until.branch("main");
});

test("a restart waits until the running migrations have ended", async () => {
  await applyAll();
  const before = history(...scripts).at(-1).id;
  scripts.push(...[1, 2, 3, 4, 5, 6].map((index) => `create type Later${index};`));
  await apply(configMap("m", history(...scripts)));
  await until.branch("main", "Migrating");
  await reconcile("instance", "app", "gel-operator.dev/restart");
  const { status } = await until.revision("main", history(...scripts));
  expect(status.runs[0]).toMatchObject({ from: before, to: history(...scripts).at(-1).id });
});

test("of two Branches that name one branch the second stalls, until the first is gone", async () => {
  await applyAll();
  await apply(branch("rival", { name: "main", deletionPolicy: "Delete" }));
  await until.branch("rival", "BranchClaimed", { message: "managed by Branch main" });
  await remove("branch", "rival");
  expect(await branchNames()).toContain("main");

  await apply(branch("heir", { name: "main" }));
  await until.branch("heir", "BranchClaimed");

  // Neither a reset that was seen to fail nor one that nobody waited for may act once the branch is the heir's.
  const before = await gel.admin("_operator", (session) => findBranch(session, "main"));
  await expect(gelctl(["branch", "reset", "heir", "--yes"])).rejects.toThrow("The request is withdrawn");
  expect((await get("branch", "heir")).spec.reset).toBeUndefined();
  await gelctl(["branch", "reset", "heir", "--yes", "--no-wait"]);
  await until.branch("heir", "RequestFailed");
  await remove("branch", "main");
  await eventually(async () => expect((await get("branch", "heir")).status.applied).toBeDefined());
  await until.branch("heir", "RequestFailed", { message: "managed by Branch main" });
  expect(await gel.admin("_operator", (session) => findBranch(session, "main"))).toEqual(before);
});

test("someone else's Secret of the same name is left alone", async () => {
  await startServer();
  await apply([secret("taken-connection", { mine: "x" }), branch("taken")]);
  await until.branch("taken", "NameConflict", { message: "Secret taken-connection exists" });
  expect((await get("secret", "taken-connection")).data).toEqual({ mine: btoa("x") });

  const connection = { secretName: "free", labels: { team: "a" }, annotations: { note: "b" } };
  await patch("branch", "taken", { spec: { connection } });
  await until.branch("taken");
  expect((await get("secret", "free")).metadata).toMatchObject({ labels: { team: "a" }, annotations: { note: "b" } });
});

test("a name with a slash, a space, a quote and a backtick works from the environment", async () => {
  await startServer();
  const name = "feature/it's a `tëst`";
  await apply(branch("odd", { name, deletionPolicy: "Delete" }));
  const { metadata } = await until.branch("odd");
  expect(JSON.parse(await runApp(metadata.namespace, "odd-connection", "select sys::get_current_branch()"))).toEqual([
    name,
  ]);
  await remove("branch", "odd");
  expect(await branchNames()).not.toContain(name);
});
