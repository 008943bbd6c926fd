import { beforeAll, describe, expect, test } from "vitest";
import { once } from "../support/once.ts";
import { backup, branch, configMap, history } from "../support/resources.ts";
import { canBackUp } from "./bucket.ts";
import { useBackupFixture } from "./fixture.ts";

const fixture = await useBackupFixture();
const { apply, bucket, gel, until } = fixture;
const SECRETS = ["a-signing-key-of-at-least-32-bytes", "an-oauth-client-secret"];
const app = (origin, more = {}) =>
  branch("main", { migrations: { configMaps: ["m"] }, config: { cors_allow_origins: [origin] }, ...more });

/** Gel gives its secrets back only in a dump. */
async function secretsIn(name, backupName) {
  await apply(backup(backupName, { branch: name }));
  const dump = await bucket.get((await fixture.untilBackup(backupName)).status.path);
  return SECRETS.filter((secret) => dump.includes(secret));
}

describe.runIf(canBackUp)("a branch with the auth extension", { timeout: 900_000 }, () => {
  beforeAll(async () => {
    await fixture.start();
    await apply([
      configMap("m", history("create extension pgcrypto; create extension auth;")),
      app("https://old.example"),
    ]);
    await until.branch("main", "Ready", { timeout: 540_000 });
    const configure = (rest) => gel.run("main", `configure current branch ${rest}`);
    await configure(`set ext::auth::AuthConfig::auth_signing_key := '${SECRETS[0]}'`);
    await configure(`insert ext::auth::GitHubOAuthProvider { client_id := 'id', secret := '${SECRETS[1]}' }`);
  });

  const saved = once(() => secretsIn("main", "saved"));

  test("has its signing key and its providers in a backup", async () => {
    expect(await saved()).toEqual(SECRETS);
  });

  test("gets its secrets back with a restore, and then the configuration that its spec has by now", async () => {
    await saved();
    await apply(app("https://new.example"));
    await until.branch("main");
    await apply(app("https://new.example", { reset: { token: "back", from: { backup: "saved" } } }));
    await until.branch("main", "Ready", { timeout: 600_000 });
    expect(await gel.query("main", "select cfg::BranchConfig.cors_allow_origins")).toEqual(["https://new.example"]);
    expect(await secretsIn("main", "restored")).toEqual(SECRETS);
  });

  test("is restored elsewhere without its secrets, and with a signing key of its own", async () => {
    await saved();
    await apply(branch("other", { from: { backup: "saved" } }));
    await until.branch("other", "Ready", { timeout: 600_000 });
    expect(await secretsIn("other", "stripped")).toEqual([]);
    expect(await gel.query("other", "select ext::auth::signing_key_exists()")).toEqual([true]);
  });
});
