import { beforeAll, describe, expect, test } from "vitest";
import { describeConfig } from "../../lib/gel/config.ts";
import { verbatim } from "../../lib/gel/edgeql.ts";
import { eventually, realGel } from "../support/cluster.ts";
import { branch, configMap, history, instance, secret } from "../support/resources.ts";
import { useScene } from "../support/scene.ts";

const { apply, kubectl, patch, gel, until, reconcile } = await useScene();
const awkward = 'it\'s `a` "name"; \\(1) \\ \n☕';
const ref = (key) => ({ name: "keys", key });
const keys = { oauth: "oauth-secret-value", ai: "ai-secret-value", smtp: "smtp-secret-value", signing: "s".repeat(32) };
const described = (name) => gel.admin(name, (session) => describeConfig(session, "branch"));
const configure = (config) => apply(branch("main", { migrations: { configMaps: ["m"] }, config }));

/** Secrets do not read back through Gel, so this looks into its Postgres. */
async function storedSecrets(name) {
  const psql =
    'exec "$(ls /usr/lib/postgresql/*/bin/psql /usr/lib/*/gel-server-7/bin/psql 2>/dev/null | head -1)" "$@"';
  const args = [
    "-h",
    "/tmp/gel",
    "-U",
    "postgres",
    "-d",
    `E_${name}`,
    "-At",
    "-c",
    "select value from edgedb._db_config",
  ];
  return kubectl(["exec", "app-gel-0", "--", "sh", "-c", psql, "psql", ...args]);
}

// No index uses a provider and nobody signs in, so nothing is ever sent; the addresses are the pod's own all the same.
const nowhere = "http://127.0.0.1:9";
const hosted = { secretRef: ref("ai"), apiUrl: nowhere };
const everything = {
  cors_allow_origins: ["https://app.example", awkward],
  query_execution_timeout: "30 seconds",
  auth: {
    appName: awkward,
    allowedRedirectUrls: ["https://app.example"],
    tokenTimeToLive: "24h",
    emailPassword: { requireVerification: false },
    magicLink: { tokenTimeToLive: "5 minutes", verificationMethod: "Code" },
    webAuthn: { relyingPartyOrigin: "https://app.example" },
    oauth: [{ provider: "GitHub", clientId: "id", secretRef: ref("oauth") }],
    oidc: [{ name: awkward, displayName: "SSO", issuerUrl: nowhere, clientId: "id", secretRef: ref("oauth") }],
    ui: { redirectTo: "https://app.example/in" },
    webhooks: [{ url: nowhere, events: ["IdentityCreated", "EmailVerified"], signingSecretRef: ref("oauth") }],
  },
  ai: {
    ...{ indexerNaptime: "30s", openai: hosted, anthropic: hosted, mistral: hosted, ollama: { apiUrl: nowhere } },
    custom: [{ name: "local", apiStyle: "Anthropic", ...hosted }],
  },
  smtp: {
    host: "127.0.0.1",
    port: 9,
    sender: "a@app.example",
    username: "u",
    passwordSecretRef: ref("smtp"),
    security: "TLS",
  },
};

describe.runIf(realGel)("spec.config", () => {
  beforeAll(() =>
    apply([
      instance("app", { branchTemplates: 0 }),
      secret("keys", keys),
      configMap("m", history("create type Note;")),
    ]),
  );

  test("waits for an extension that the schema lacks, and applies the rest meanwhile", async () => {
    await configure(everything);
    await until.branch("main", "WaitingForExtension", { message: "create extension auth" });
    expect((await gel.query("main", "select cfg::Config.cors_allow_origins")).sort()).toEqual(
      everything.cors_allow_origins.toSorted(),
    );
    (await gel.open(await gel.credentials("main-connection"))).close();
  });

  test("sets every provider once the extensions are there, with quotes kept as text", async () => {
    const extensions = ["pgcrypto", "auth", "pgvector", "ai"].map((name) => `create extension ${name};`).join("\n");
    await apply(configMap("m", history("create type Note;", extensions)));
    await until.branch("main");

    const [auth] = await gel.query(
      "main",
      "select cfg::Config.extensions[is ext::auth::AuthConfig] { app_name, token_time_to_live, names := .providers.name, ui: { redirect_to }, webhooks: { events } }",
    );
    expect(auth).toMatchObject({
      app_name: awkward,
      token_time_to_live: "PT24H",
      ui: { redirect_to: "https://app.example/in" },
    });
    expect(auth.names.sort()).toEqual([
      "builtin::local_emailpassword",
      "builtin::local_magic_link",
      "builtin::local_webauthn",
      "builtin::oauth_github",
      awkward,
    ]);
    expect(auth.webhooks[0].events).toHaveLength(2);
    expect(await gel.query("main", "select count(cfg::Config.extensions[is ext::ai::Config].providers)")).toEqual([5]);
    expect(await gel.query("main", "select ext::auth::signing_key_exists()")).toEqual([true]);
    const stored = await storedSecrets("main");
    for (const value of [keys.oauth, keys.ai, keys.smtp]) expect(stored).toContain(value);
  });

  test("follows a changed Secret, and takes a given signing key", async () => {
    keys.oauth = "rotated-oauth-secret";
    await patch("branch", "main", { spec: { config: { auth: { signingKeySecretRef: ref("signing") } } } });
    await until.branch("main");
    await apply(secret("keys", keys));
    await eventually(async () => expect(await storedSecrets("main")).toContain(keys.oauth));
    expect(await storedSecrets("main")).toContain(keys.signing);
    expect(await kubectl(["get", "gel,events", "-o", "json"])).not.toContain(keys.oauth);
  });

  test("a copy has none of the source's secrets, and a signing key of its own", async () => {
    await apply(branch("copy", { from: { branch: "main", data: true } }));
    await until.branch("copy");
    const stored = await storedSecrets("copy");
    expect(stored).toContain("builtin::local_emailpassword");
    for (const value of Object.values(keys)) expect(stored).not.toContain(value);
    expect(await gel.query("copy", "select ext::auth::signing_key_exists()")).toEqual([true]);
  });

  test("repairs drift, resets what leaves the spec, and leaves alone what it never set", async () => {
    await gel.admin("main", async (session) => {
      await session.run(verbatim("configure current branch reset ext::auth::UIConfig"));
      await session.run(verbatim("configure current branch set allow_user_specified_id := true"));
    });
    await reconcile("branch", "main");
    expect(await described("main")).toContain("https://app.example/in");

    await configure({});
    await patch("branch", "main", { spec: { config: null } });
    await until.branch("main");
    const left = (await described("main")).match(/(?<=CONFIGURE CURRENT \w+ (?:SET|INSERT) )\S+/g);
    expect(left.sort()).toEqual(["allow_bare_ddl", "allow_user_specified_id"]);
  });

  test("a value that the server refuses is named, and changes nothing", async () => {
    const before = await described("main");
    await configure({ cors_allow_origins: ["*"], query_execution_timeout: "1 hour 2 hours" });
    await until.branch("main", "InvalidConfig", { message: "The server refused spec.config" });
    expect(await described("main")).toBe(before);
  });
});
