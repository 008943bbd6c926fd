import { beforeAll, expect, test } from "vitest";
import { IMPORT_PREFIX, newImportId } from "../../crds/helpers/backup-names.ts";
import { copyBranch } from "../../lib/gel/branches.ts";
import { describeConfig } from "../../lib/gel/settings/config.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, configMap, history, instance, secret } from "../support/resources.ts";

const { apply, patch, remove, get, gelctl, gel, until, revisionsOf } = await useFixture();
const migrations = history(
  "create type Kept; create type Draft; insert Draft;",
  "drop type Draft;",
  "create type Later;",
);
const [first, dropping] = migrations.map(({ id }) => id);
const change = (name, spec) => patch("branch", name, { spec });
const configOf = (name) => gel.admin(name, (session) => describeConfig(session, "branch"));
const logIn = async (name) => (await gel.open(await gel.credentials(`${name}-connection`))).close();
const guarded = { configMaps: ["m"], destructive: "RequireApproval" };

/** What `gelctl backup import` leaves on the server. Unlike a dump, the simulator can make it too. */
async function uploadOf(from) {
  const upload = newImportId();
  await gel.admin("_operator", (session) => copyBranch(session, { from, to: IMPORT_PREFIX + upload, data: true }));
  return { upload };
}

async function restore(name, token, from, more = {}) {
  await change(name, { ...more, reset: { token, from } });
}

beforeAll(async () => {
  await apply([
    instance("app", { branchTemplates: 0 }),
    configMap("m", migrations.slice(0, 2)),
    configMap("all", migrations),
    configMap("broken", { "00001.edgeql": "not a migration" }),
    branch("main", { migrations: { configMaps: ["m"], toRevision: first } }),
  ]);
  await until.revision("main", migrations.slice(0, 1));
});

async function restoreNewBranch(reason, spec) {
  const name = reason.toLowerCase();
  await apply(branch(name, { from: await uploadOf("main"), ...spec }));
  const { status } = await until.branch(name, reason, { where: (now) => now.status.secretName !== undefined });
  expect(status).toMatchObject({ revision: first, applied: 1 });
  await logIn(name);
}

test("a new Branch is restored and gets its Secret while it says SourceNotReady", () =>
  restoreNewBranch("SourceNotReady", { migrations: { promoteFrom: { branch: "absent" } } }));

const restoreWithoutConfigMap = once(() => {
  const smtp = {
    host: "mail.invalid",
    sender: "a@app.example",
    username: "u",
    passwordSecretRef: { name: "absent", key: "smtp" },
  };
  return restoreNewBranch("ConfigMapNotFound", { migrations: { configMaps: ["absent"] }, config: { smtp } });
});
test("a new Branch is restored and gets its Secret while it says ConfigMapNotFound", restoreWithoutConfigMap);

test.for([
  ["InvalidMigrations", { configMaps: ["broken"] }],
  ["UnknownRevision", { configMaps: ["m"], toRevision: "m1aaaaaaaaaa" }],
])("a Branch that says %s is replaced by a restore", async ([reason, source]) => {
  await restoreWithoutConfigMap();
  await restore("configmapnotfound", reason, await uploadOf("main"), { migrations: source, config: null });
  await until.branch("configmapnotfound", reason, { where: ({ status }) => status.resetToken === reason });
  await logIn("configmapnotfound");
});

test("what has left the spec does not come back, even while a Secret is missing", async () => {
  await apply(secret("mail", { password: "hunter2" }));
  const smtp = {
    host: "mail.invalid",
    sender: "a@app.example",
    username: "u",
    passwordSecretRef: { name: "mail", key: "password" },
  };
  const config = { cors_allow_origins: ["*"], simple_scoping: true, smtp };
  await apply(branch("shop", { from: { branch: "main" }, config }));
  await until.branch("shop");
  await gel.run("shop", "configure current branch set allow_user_specified_id := true");
  const dump = await uploadOf("shop");
  await change("shop", { config: { cors_allow_origins: null } });
  await until.branch("shop");

  await remove("secret", "mail");
  await restore("shop", "back", dump, { config: { simple_scoping: false } });
  await until.branch("shop", "SecretNotFound", { where: ({ status }) => status.resetToken === "back" });
  const restored = await configOf("shop");
  expect(restored).not.toContain("cors_allow_origins");
  expect(restored).toMatch(/simple_scoping := '?false/);
  expect(restored).toContain("allow_user_specified_id");
  expect(restored).toContain("mail.invalid");
});

async function undoAndApprove(name, source) {
  await apply(branch(name, { from: { branch: "main" }, migrations: source }));
  await until.revision(name, migrations.slice(0, 2));
  await restore(name, "undo", await uploadOf("main"), { migrations: { toRevision: first } });
  await until.revision(name, migrations.slice(0, 1));

  await change(name, { migrations: { toRevision: null } });
  await until.branch(name, "ApprovalRequired", { message: "approvedRestore to undo" });
  expect(await revisionsOf(name)).toEqual([first]);
  await gelctl(["branch", "approve", name, "--yes"]);
  expect(await revisionsOf(name)).toEqual([first, dropping]);
}

const undoOnGuarded = once(() => undoAndApprove("guarded", { ...guarded, approvedRevision: dropping }));
test("with an approval, a migration that a restore undid does not run when the pin goes", undoOnGuarded);

const undoOnOpen = once(() => undoAndApprove("open", { configMaps: ["m"], destructive: "Allow" }));
test("with no need of an approval, a migration that a restore undid does not run when the pin goes", undoOnOpen);

test("a restore's approval is used up at a pin", async () => {
  await undoOnOpen();
  const pinned = { migrations: { toRevision: first, approvedRestore: "again" } };
  await restore("open", "again", await uploadOf("main"), pinned);
  await until.revision("open", migrations.slice(0, 1));
  await change("open", { migrations: { toRevision: null } });
  await until.branch("open", "ApprovalRequired", { message: "approvedRestore to restore-" });
});

test("a restore that undid nothing needs no approval", async () => {
  await undoOnGuarded();
  await restore("guarded", "same", await uploadOf("guarded"));
  await until.branch("guarded", "Ready", { where: ({ status }) => status.resetToken === "same" });
  await change("guarded", { migrations: { configMaps: ["all"] } });
  await until.revision("guarded", migrations);
});

const restoreWithStaleApproval = once(async () => {
  const source = { ...guarded, approvedRevision: dropping };
  await apply(branch("anew", { from: await uploadOf("main"), migrations: source }));
  const { status } = await until.branch("anew", "ApprovalRequired", { message: "No approval from before" });
  expect(await revisionsOf("anew")).toEqual([first]);
  await logIn("anew");
  await change("anew", { migrations: { approvedRestore: status.unapprovedRestore } });
  await until.revision("anew", migrations.slice(0, 2));
});
test(
  "an approval that a new Branch's manifest brings along does not count for its restored data",
  restoreWithStaleApproval,
);

test("migrations go on beside a refused reset, and while the Instance is not Ready", async () => {
  await restoreWithStaleApproval();
  await patch("instance", "app", { spec: { auth: { adminPasswordSecretRef: { name: "absent", key: "password" } } } });
  await until.instance("app", "SecretNotFound");
  await change("anew", { migrations: { configMaps: ["all"] } });
  await until.revision("anew", migrations);

  const ungated = { toRevision: null, destructive: "Allow", rehearse: false, backupFirst: false };
  await change("main", { protected: true, reset: { token: "oops" }, migrations: ungated });
  await until.branch("main", "RequestFailed", { where: ({ status }) => status.revision === dropping });
  expect((await get("branch", "main")).status.refusedResetToken).toBe("oops");
});
