import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { verbatim } from "../../lib/gel/edgeql.ts";
import { composeMigration } from "../../lib/gel/migrations/migration.ts";
import { realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, configMap, filesOf, history, instance } from "../support/resources.ts";
import { keepQuerying } from "../support/traffic.ts";

const staging = await useFixture();
const production = await useFixture();
const scripts = ["create type User { create required property name: str; create property email: str };"];
const idsOf = (migrations) => migrations.map(({ id }) => id);
const scratchOn = async ({ branchNames }) => (await branchNames()).filter((name) => name.startsWith("_operator_"));
const follow = (migrations) => production.patch("branch", "production", { spec: { migrations } });

/** Commits a migration, which reaches staging by way of the preview. */
async function commit(script) {
  scripts.push(script);
  await staging.apply(configMap("m", history(...scripts)));
  await staging.until.revision("staging", history(...scripts));
  return history(...scripts).at(-1).id;
}

beforeAll(async () => {
  await staging.apply([
    instance("app", { branchTemplates: 0 }),
    configMap("m", history(...scripts)),
    branch("preview", { ttl: "1d", migrations: { configMaps: ["m"] } }),
    branch("staging", { name: "main", migrations: { promoteFrom: { branch: "preview" }, destructive: "Allow" } }),
  ]);
  const promoteFrom = { branch: "staging", namespace: staging.name };
  await production.apply([
    instance("app", { branchTemplates: 0 }),
    branch("production", { name: "main", protected: true, migrations: { promoteFrom } }),
  ]);
});

const allowPromotion = once(async () => {
  await staging.until.revision("staging", history(...scripts));
  await production.until.branch("production", "PromotionNotAllowed", { message: `list ${production.name} in` });
  expect(await production.revisionsOf("main")).toEqual([]);

  await staging.patch("branch", "staging", { spec: { allowPromotionTo: [production.name] } });
  await production.until.revision("production", history(...scripts));
  expect(await production.revisionsOf("main")).toEqual(idsOf(history(...scripts)));
});
test("another namespace follows only when it is allowed to, and gets the same ids", allowPromotion);

const fillProduction = once(async () => {
  await allowPromotion();
  if (realGel)
    await production.gel.run("main", "for n in {1, 2} insert User { name := 'Ada', email := 'a@b.example' }");
});

const makeNamesExclusive = once(async () => {
  await fillProduction();
  const before = await production.revisionsOf("main");
  await commit("alter type User { alter property name { create constraint exclusive } };");
  await production.until.branch("production", "RehearsalFailed", { message: "violates exclusivity constraint" });
  expect(await production.revisionsOf("main")).toEqual(before);
  expect(await scratchOn(production)).toEqual([]);
  expect(await staging.gel.query("main", "select count(User)")).toEqual([0]);

  await production.gel.run("main", "delete (select User limit 1)");
  await production.reconcile("branch", "production");
  expect(await production.revisionsOf("main")).toEqual(idsOf(history(...scripts)));
});

const dropEmail = once(async () => {
  await fillProduction();
  const before = await production.revisionsOf("main");
  const target = await commit("alter type User { drop property email };");
  const { status } = await production.until.branch("production", "ApprovalRequired", {
    message: "drops property User.email",
  });
  expect(status.plan).toEqual([
    {
      revision: target,
      destructive: [expect.stringMatching(/^drops property User.email \((\d objects?|not counted)\)$/)],
      rehearsal: expect.objectContaining({ seconds: expect.any(Number) }),
    },
  ]);

  await follow({ approvedRevision: before.at(-1) });
  await production.until.branch("production", "ApprovalRequired", { message: "is for another revision" });
  expect(await production.revisionsOf("main")).toEqual(before);

  await follow({ approvedRevision: target });
  await production.until.branch("production", "NoDestination", { message: "add backupFirst: false" });
  expect(await production.revisionsOf("main")).toEqual(before);

  await follow({ backupFirst: false });
  await production.until.revision("production", history(...scripts));
  expect(await scratchOn(production)).toEqual([]);
});

describe("without an error for a client that keeps querying production", () => {
  let stop;
  beforeAll(async () => {
    await fillProduction();
    const query = realGel ? "select count(User)" : "select sys::get_current_branch()";
    stop = await keepQuerying(production, "production-connection", query);
  });

  afterAll(async () => {
    const { succeeded, errors } = await stop();
    expect(errors).toEqual([]);
    expect(succeeded).toBeGreaterThan(0);
  });

  test.runIf(realGel)("the rehearsal stops a migration that fails only on production's rows", makeNamesExclusive);
  test("a dropped property waits for the approval of exactly that target", dropEmail);
});

const leaveTeamPending = once(async () => {
  if (realGel) await makeNamesExclusive();
  await dropEmail();
  const pinned = history(...scripts);
  await follow({ toRevision: pinned.at(-1).id });
  await commit("create type Team;");
  await staging.patch("branch", "staging", { spec: { suspend: true } });
  await staging.until.branch("staging", "Suspended");
  await production.reconcile("branch", "production");
  expect(await production.revisionsOf("main")).toEqual(idsOf(pinned));

  await follow({ toRevision: null, checks: [{ name: "gate", query: "select false" }] });
  await production.until.branch("production", "SourceNotReady", { message: "(Suspended)" });
  await staging.patch("branch", "staging", { spec: { suspend: null } });
});
test("a pinned follower stays at its pin, and Ready while its source is not", leaveTeamPending);

const READ_ONLY = /must be read-only.*(DisabledCapabilityError|disabled by the client)/;

test.runIf(realGel).for([
  ["is false", "select not exists User", "check gate returned false"],
  ["does not compile", "select Nonsense", "'default::Nonsense' does not exist"],
  ["writes", "select exists (delete User)", READ_ONLY],
  ["drops a branch", "drop branch main force", READ_ONLY],
])("a check that %s blocks the migration", async ([, query, message]) => {
  await leaveTeamPending();
  await follow({ checks: [{ name: "gate", query }] });
  await production.until.branch("production", "RehearsalFailed", { message });
  expect(await production.revisionsOf("main")).toHaveLength(scripts.length - 1);
  expect(await production.gel.query("main", "select count(User)")).toEqual([1]);
  expect(await scratchOn(production)).toEqual([]);
});

const passCheck = once(async () => {
  await leaveTeamPending();
  await follow({
    checks: [{ name: "gate", query: realGel ? "select exists User and not exists Team" : "select true" }],
  });
  await production.until.revision("production", history(...scripts));
});
test("a check that is true lets the migration through", passCheck);

const squash = once(async () => {
  await passCheck();
  const old = history(...scripts);
  const exclusive = realGel ? " { create constraint exclusive }" : "";
  const squashed = history(
    `create type Team; create type User { create required property name: str${exclusive} };`,
    "create type After;",
  );
  await staging.apply(configMap("m", squashed));
  await staging.until.branch("preview", "HistoryDiverged", { message: "add the fixup" });

  await follow({ toRevision: old.at(-1).id });
  const fixup = composeMigration(old.at(-1).id, "", "");
  await staging.apply(
    configMap("m", { ...filesOf(squashed), [`${old.at(-1).id}-${squashed[0].id}.edgeql`]: fixup.text }),
  );
  await staging.until.revision("staging", squashed);
  await production.reconcile("branch", "production");
  expect(await production.revisionsOf("main")).toEqual(idsOf(old));

  await follow({ toRevision: null });
  await production.until.revision("production", squashed);
  expect(await production.revisionsOf("main")).toEqual(idsOf(squashed));
});
test("a squash without its fixup is reported, and with it every follower moves over", squash);

test.runIf(realGel)("a follower keeps its rows through a squash", async () => {
  await squash();
  expect(await production.gel.query("main", "select User.name")).toEqual(["Ada"]);
});

test.runIf(realGel)("DDL that was run by hand is reported, and not promoted", async () => {
  await allowPromotion();
  const before = await staging.revisionsOf("main");
  await staging.gel.admin("preview", (session) =>
    session.run(verbatim("create type Hack"), { config: { allow_bare_ddl: "AlwaysAllow" } }),
  );
  await staging.request("branch", "preview", "gel-operator.dev/reconcile");
  await staging.until.branch("preview", "SchemaDrifted", { message: "gelctl migration extract" });
  await staging.until.branch("staging", "SourceNotReady", { message: "SchemaDrifted" });
  // Without a source of its own it cannot drift, and is still no source for that revision.
  await staging.patch("branch", "preview", { spec: { migrations: null } });
  await staging.until.branch("staging", "InvalidMigrations", { message: "made by hand" });
  expect(await staging.revisionsOf("main")).toEqual(before);
});

test("a cycle of followers is named", async () => {
  await allowPromotion();
  await staging.apply(branch("preview", { migrations: { promoteFrom: { branch: "staging" } } }));
  await staging.until.branch("preview", "SourceCycle", { message: "preview → staging → preview" });
});
