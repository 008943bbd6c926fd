import { beforeAll, describe, expect, test } from "vitest";
import { listSlots } from "../../lib/gel/settings/config-slots.ts";
import { once } from "../support/once.ts";
import { backup, branch, configMap, history, secret } from "../support/resources.ts";
import { canBackUp } from "./bucket.ts";
import { ADD_MAILER, useBackupFixture } from "./fixture.ts";

const fixture = await useBackupFixture();
const { gel, until } = fixture;
const migrations = history(
  "create extension pgcrypto; create extension auth; create type T { create property a: str; create property b: str; };",
  "insert T { a := 'one\u2028line', b := 'x' }; insert T { a := 'two', b := 'y' }; # two rows",
  "alter type T { drop property b; };",
);
const key = { name: "keys", key: "secret" };
const config = {
  cors_allow_origins: ["*"],
  smtp: { host: "mail.invalid", sender: "a@app.example" },
  auth: {
    appName: "it's ours",
    oauth: [{ provider: "GitHub", clientId: "id", secretRef: key }],
    webhooks: [{ url: "http://127.0.0.1:9/it's", events: ["IdentityCreated"] }],
  },
};
const change = (spec) => fixture.patch("branch", "main", { spec });
const rowsIn = (name) => gel.query(name, "select _ := T.a ++ T.b order by _");
const ROWS = ["one\u2028linex", "twoy"];
let path;

async function configOf(name) {
  const slots = await gel.admin(name, listSlots);
  return slots.map((slot) => slot.setting ?? slot.where?.equals ?? slot.type).sort();
}
const KEPT = ["allow_bare_ddl", "ext::auth::AuthConfig::auth_signing_key", "mail"];

describe.runIf(canBackUp)("a restore", () => {
  beforeAll(async () => {
    await fixture.start();
    const source = { configMaps: ["m"], destructive: "RequireApproval" };
    await fixture.apply([
      secret("keys", { secret: "not-a-real-secret" }),
      configMap("m", migrations.slice(0, 2)),
      branch("main", { migrations: source, config }),
    ]);
    await until.branch("main");
    await gel.run("main", ADD_MAILER);
    await gel.run("main", "configure current branch set allow_user_specified_id := true");
    await fixture.apply(backup("before", { branch: "main" }));
    path = (await fixture.untilBackup("before")).status.path;

    await gel.run("main", "configure current branch reset allow_user_specified_id");
    await fixture.apply(configMap("m", migrations));
    await change({ config: null, migrations: { approvedRevision: migrations[2].id } });
    await until.revision("main", migrations);
  });

  test("does not wait for a source of migrations, and gives back a line separator", async () => {
    const from = { backup: "before", keepSecrets: true };
    await fixture.apply(branch("rescued", { from, migrations: { promoteFrom: { branch: "absent" } } }));
    await until.branch("rescued", "SourceNotReady", { where: ({ status }) => status.secretName !== undefined });
    expect(await rowsIn("rescued")).toEqual(ROWS);
    (await gel.open(await gel.credentials("rescued-connection"))).close();
    expect(await configOf("rescued")).toEqual(KEPT);
  });

  const mainReplaced = once(async () => {
    await change({ migrations: { toRevision: migrations[1].id }, reset: { token: "undo", from: { dump: { path } } } });
    await until.revision("main", migrations.slice(0, 2));
  });

  test("revives no setting, provider, webhook or approval", async () => {
    await mainReplaced();
    expect(await configOf("main")).toEqual(KEPT);

    await change({ migrations: { toRevision: null } });
    await until.branch("main", "ApprovalRequired");
    expect(await rowsIn("main")).toEqual(ROWS);
  });

  test("knows from the backup alone what came from a spec, once its branch is gone", async () => {
    await mainReplaced();
    await fixture.gelctl(["branch", "drop", "main", "--replaced", "--yes"]);
    await fixture.apply(branch("elsewhere", { from: { dump: { path }, keepSecrets: true } }));
    await until.branch("elsewhere");
    expect(await configOf("elsewhere")).toEqual(["allow_user_specified_id", ...KEPT.slice(1)]);
  });
});
