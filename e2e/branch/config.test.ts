import { beforeAll, describe, expect, test } from "vitest";
import { describeConfig } from "../../lib/gel/settings/config.ts";
import { verbatim } from "../../lib/gel/edgeql.ts";
import { providerEntries } from "../../operator/controllers/branch/config/entries.ts";
import { convergeConfig, settingEntries } from "../../operator/server/settings.ts";
import { StateTable } from "../../operator/server/state-table.ts";
import { eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { embeddedSql } from "../support/faults/interrupted-drop.ts";
import { once } from "../support/once.ts";
import { branch, configMap, history, instance, secret } from "../support/resources.ts";

const fixture = await useFixture();
const { apply, kubectl, patch, gel, until, reconcile } = fixture;
const awkward = 'it\'s `a` "name"; \\(1) \\ \n☕';
const ref = (key) => ({ name: "keys", key });
const keys = {
  webhook: "webhook-secret-value",
  oauth: "oauth-secret-value",
  ai: "ai-secret-value",
  smtp: "smtp-secret-value",
  signing: "s".repeat(32),
};
const described = (name) => gel.admin(name, (session) => describeConfig(session, "branch"));
const configure = (config) => apply(branch("main", { migrations: { configMaps: ["m"] }, config }));

/** Secrets do not read back through Gel, so this looks into its Postgres. */
const storedSecrets = (name) => embeddedSql(fixture, "select value from edgedb._db_config", "app-gel-0", `E_${name}`);

// No index uses a provider and nobody signs in, so nothing is ever sent; the addresses are the pod's own all the same.
const nowhere = "http://127.0.0.1:9";
const hosted = { secretRef: ref("ai"), apiUrl: nowhere };
const logoUrl = "https://app.example/logo.png";
const byCode = { requireVerification: false, verificationMethod: "Code" };
const everything = {
  cors_allow_origins: ["https://app.example", awkward],
  query_execution_timeout: "30 seconds",
  auth: {
    appName: awkward,
    allowedRedirectUrls: ["https://app.example"],
    tokenTimeToLive: "24h",
    ...{ logoUrl, darkLogoUrl: "https://app.example/dark.png", brandColor: "#123456" },
    emailPassword: byCode,
    magicLink: { tokenTimeToLive: "5 minutes", verificationMethod: "Code", autoSignup: true },
    webAuthn: { relyingPartyOrigin: "https://app.example", ...byCode },
    oauth: [{ provider: "GitHub", clientId: "id", additionalScope: "repo", secretRef: ref("oauth") }],
    oidc: [
      {
        name: awkward,
        displayName: "SSO",
        issuerUrl: nowhere,
        logoUrl,
        clientId: "id",
        additionalScope: "groups",
        secretRef: ref("oauth"),
      },
    ],
    ui: { redirectTo: "https://app.example/in", redirectToOnSignup: "https://app.example/new" },
    webhooks: [{ url: nowhere, events: ["IdentityCreated", "EmailVerified"], signingSecretRef: ref("webhook") }],
  },
  ai: {
    ...{
      indexerNaptime: "30s",
      openai: { ...hosted, clientId: "org" },
      anthropic: hosted,
      mistral: hosted,
      ollama: { apiUrl: nowhere },
    },
    custom: [{ name: "local", displayName: "Local", apiStyle: "Anthropic", ...hosted }],
  },
  smtp: {
    host: "127.0.0.1",
    port: 9,
    sender: "a@app.example",
    username: "u",
    passwordSecretRef: ref("smtp"),
    security: "TLS",
    validateCerts: false,
    timeoutPerEmail: "45s",
    timeoutPerAttempt: "5s",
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

  const configureEverything = once(async () => {
    const extensions = ["pgcrypto", "auth", "pgvector", "ai"].map((name) => `create extension ${name};`).join("\n");
    await apply(configMap("m", history("create type Note;", extensions)));
    await configure(everything);
    await until.branch("main");
  });

  test("sets every provider once the extensions are there, with quotes kept as text", async () => {
    await configureEverything();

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
    for (const value of [keys.oauth, keys.webhook, keys.ai, keys.smtp]) expect(stored).toContain(value);
  });

  const AUTH = "cfg::Config.extensions[is ext::auth::AuthConfig]";
  const AI = "cfg::Config.extensions[is ext::ai::Config]";
  const verified = { require_verification: false, verification_method: "Code" };
  const provider = (type) => `${AUTH}.providers[is ext::auth::${type}]`;
  test.for([
    [
      AUTH,
      {
        allowed_redirect_urls: ["https://app.example"],
        logo_url: logoUrl,
        dark_logo_url: "https://app.example/dark.png",
        brand_color: "#123456",
      },
    ],
    [`${AUTH}.ui`, { redirect_to_on_signup: "https://app.example/new" }],
    [`${AUTH}.webhooks`, { url: nowhere }],
    [provider("EmailPasswordProviderConfig"), verified],
    [
      provider("MagicLinkProviderConfig"),
      { token_time_to_live: "PT5M", verification_method: "Code", auto_signup: true },
    ],
    [provider("WebAuthnProviderConfig"), { relying_party_origin: "https://app.example", ...verified }],
    [provider("GitHubOAuthProvider"), { client_id: "id", additional_scope: "repo" }],
    [
      provider("OpenIDConnectProvider"),
      { display_name: "SSO", issuer_url: nowhere, logo_url: logoUrl, client_id: "id", additional_scope: "groups" },
    ],
    [AI, { indexer_naptime: "PT30S" }],
    [`${AI}.providers[is ext::ai::OpenAIProviderConfig]`, { api_url: nowhere, client_id: "org" }],
    ...["Anthropic", "Mistral", "Ollama"].map((name) => [
      `${AI}.providers[is ext::ai::${name}ProviderConfig]`,
      { api_url: nowhere },
    ]),
    [
      `${AI}.providers[is ext::ai::CustomProviderConfig]`,
      { name: "local", display_name: "Local", api_url: nowhere, api_style: "Anthropic" },
    ],
    [
      "cfg::Config.email_providers[is cfg::SMTPProviderConfig]",
      {
        ...{ host: "127.0.0.1", port: 9, sender: "a@app.example", username: "u", security: "TLS" },
        ...{ validate_certs: false, timeout_per_email: "PT45S", timeout_per_attempt: "PT5S" },
      },
    ],
  ])("each field reaches %s", async ([object, fields]) => {
    await configureEverything();
    expect(await gel.query("main", `select ${object} { ${Object.keys(fields).join(", ")} }`)).toEqual([fields]);
  });

  const bare = {
    auth: { emailPassword: {}, magicLink: {} },
    ai: { ollama: {} },
    smtp: { host: "127.0.0.1", sender: "a@app.example" },
  };
  const smtpSecurity = async () =>
    (await gel.query("main", "select cfg::Config.email_providers[is cfg::SMTPProviderConfig].security"))[0];
  const configureAndWait = async (config) => {
    await configure(config);
    return (await until.branch("main")).status;
  };

  test("a provider with no fields is set, and mail needs STARTTLS", async ({ onTestFinished }) => {
    await configureEverything();
    onTestFinished(() => configureAndWait(everything));
    expect((await configureAndWait(bare)).warnings).toBeUndefined();
    expect((await gel.query("main", `select ${AUTH}.providers.name`)).sort()).toEqual([
      "builtin::local_emailpassword",
      "builtin::local_magic_link",
    ]);
    expect(await gel.query("main", `select ${AI}.providers.name`)).toEqual(["builtin::ollama"]);
    expect(await smtpSecurity()).toBe("STARTTLS");

    await configureAndWait({ auth: { oauth: [], webhooks: [], allowedRedirectUrls: [] } });
    expect(await gel.query("main", `select ${AUTH}.providers.name`)).toEqual([]);
  });

  test("mail that version 0.1 has set up goes on as it was, until the line is added", async ({ onTestFinished }) => {
    await configureEverything();
    onTestFinished(() => configureAndWait(everything));
    const { smtp } = bare;
    await configureAndWait({ smtp });
    await patch("branch", "main", { spec: { suspend: true } });
    await until.branch("main", "Suspended");
    using management = await gel.openAsAdmin();
    using session = await gel.openAsAdmin("main");
    const state = new StateTable(async () => management);
    const identity = (await state.entry("branch/main")).value.id;
    await convergeConfig({ session, scope: "branch", record: await state.entry("config/main"), identity }, [
      ...settingEntries({ allow_bare_ddl: "NeverAllow" }),
      ...providerEntries({ smtp }, () => ""),
    ]);
    await patch("branch", "main", { spec: { suspend: null } });
    await until.branch("main");

    const { warnings } = await configureAndWait({ smtp: { ...smtp, sender: "b@app.example" } });
    expect(warnings).toEqual([expect.stringContaining("Add security: STARTTLS")]);
    expect(await smtpSecurity()).toBe("STARTTLSOrPlainText");
    await configureAndWait({ smtp: { ...smtp, security: "STARTTLSOrPlainText" } });
    expect((await configureAndWait({ smtp })).warnings).toBeUndefined();
    expect(await smtpSecurity()).toBe("STARTTLS");
  });

  const giveSigningKey = once(async () => {
    await configureEverything();
    await patch("branch", "main", { spec: { config: { auth: { signingKeySecretRef: ref("signing") } } } });
    await until.branch("main");
  });

  test("follows a changed Secret, and takes a given signing key", async () => {
    await giveSigningKey();
    keys.oauth = "rotated-oauth-secret";
    await apply(secret("keys", keys));
    await eventually(async () => expect(await storedSecrets("main")).toContain(keys.oauth));
    expect(await storedSecrets("main")).toContain(keys.signing);
    expect(await kubectl(["get", "gel,events", "-o", "json"])).not.toContain(keys.oauth);
  });

  test("a copy has none of the source's secrets, and a signing key of its own", async () => {
    await giveSigningKey();
    await apply(branch("copy", { from: { branch: "main", data: true } }));
    await until.branch("copy");
    const stored = await storedSecrets("copy");
    expect(stored).toContain("builtin::local_emailpassword");
    for (const value of Object.values(keys)) expect(stored).not.toContain(value);
    expect(await gel.query("copy", "select ext::auth::signing_key_exists()")).toEqual([true]);
  });

  test("repairs drift, resets what leaves the spec, and leaves alone what it never set", async () => {
    await configureEverything();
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
    await configure(undefined);
    await until.branch("main");
    const before = await described("main");
    await configure({ cors_allow_origins: ["*"], query_execution_timeout: "1 hour 2 hours" });
    await until.branch("main", "InvalidConfig", { message: "The server refused spec.config" });
    expect(await described("main")).toBe(before);
  });
});
