import { afterEach, beforeAll, describe, expect, test } from "vitest";
import { BACKUPS } from "../../crds/constants/kinds.ts";
import { backupDefinition } from "../../crds/schemas/backup.ts";
import { branchDefinition } from "../../crds/schemas/branch.ts";
import { instanceDefinition } from "../../crds/schemas/instance.ts";
import { credentialsFile } from "../../lib/gel/auth/credentials.ts";
import { verbatim } from "../../lib/gel/edgeql.ts";
import { CLIENTS, forward } from "../support/clients.ts";
import { operatorLog, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { backup, branch, configMap, history, instance, reaches, secret } from "../support/resources.ts";
import { useUser } from "./users.ts";

const fixture = await useFixture();
const { gel, until } = fixture;
const [editor, viewer] = [await useUser("edit", fixture), await useUser("view", fixture)];

/** Every value in these Secrets has it. */
const MARK = "hushhush";
const ref = (key) => ({ name: "marked", key });
const marked = (values) => editor.apply(secret("marked", values));
// Whatever is dialled here is this namespace's own server.
const host = `app-gel.${fixture.name}.svc`;

beforeAll(async () => {
  await editor.apply([instance("app", { branchTemplates: 0 }), branch("main"), branch("shop")]);
  await Promise.all([until.branch("main"), until.branch("shop")]);
});

describe("nothing that a viewer sees, and no line of the operator's log, repeats", () => {
  afterEach(async () => {
    const kinds = "gel,events,pods,jobs,statefulsets,services,configmaps,pvc";
    const seen = (await viewer.kubectl(["get", kinds, "--output=json"])) + (await operatorLog(2000));
    expect(seen).toContain('"kind": "Event"');
    expect(seen.split("\n").filter((line) => line.includes(MARK))).toEqual([]);
    await editor.kubectl(["delete", "instance/other", "backup/other", "--ignore-not-found"]);
  });

  test("any Secret that the resources can name, since each such field is tried below", () => {
    const fieldsIn = (schema, name) => {
      if (/secret(Ref|Name)$/i.test(name)) return [name];
      const children = Object.entries(schema.properties ?? (schema.items ? { [name]: schema.items } : {}));
      return children.flatMap(([key, child]) => fieldsIn(child, key));
    };
    const specs = [instanceDefinition, branchDefinition, backupDefinition].map(({ spec }) => spec.toJSONSchema());
    expect([...new Set(specs.flatMap((spec) => fieldsIn(spec, "spec")))].sort()).toEqual([
      ...["adminPasswordSecretRef", "caSecretRef", "clientCaSecretRef", "credentialsSecretRef", "dsnSecretRef"],
      ...["keySecretRef", "passwordSecretRef", "secretName", "secretRef", "signingKeySecretRef", "signingSecretRef"],
    ]);
  });

  const login = { user: `${MARK}_user`, password: MARK, branch: `${MARK}_branch` };
  test.for([
    ["that is no JSON", () => `{"password": ${MARK}`, "InvalidSecret", "not valid JSON"],
    ["with a wrong type", () => JSON.stringify({ host, port: MARK }), "InvalidSecret", "not a port number"],
    ["with a wrong login", (admin) => credentialsFile({ ...admin, ...login }), "InvalidSecret", "refuses"],
    ["with a wrong branch", (admin) => credentialsFile({ ...admin, branch: MARK }), "InvalidSecret", "<branch>"],
    [
      "with a wrong key",
      (admin) => credentialsFile({ ...admin, ...login, secretKey: MARK }),
      "InvalidSecret",
      "refuses",
    ],
    [
      "with a wrong name",
      (admin) => credentialsFile({ ...admin, serverName: MARK }),
      "ServerUnreachable",
      "<serverName>",
    ],
  ])("an external server's file %s", async ([, file, reason, message]) => {
    await marked({ file: file(await gel.credentials("app-gel-admin")) });
    await editor.apply(instance("other", { external: { credentialsSecretRef: ref("file") } }));
    await until.instance("other", reason, { message });
  });

  test.for([
    ["that is none", `password=${MARK}`, "InvalidSecret", "expected one line like postgres://"],
    ["that is refused", `postgres://${MARK}_user:${MARK}@${host}:5656/${MARK}_base`, "PostgresUnusable"],
  ])("a DSN %s", async ([, dsn, reason, message]) => {
    await marked({ dsn });
    await editor.apply(instance("other", { postgres: { dsnSecretRef: ref("dsn") } }));
    await until.instance("other", reason, { message });
  });

  const pem = (label) => `-----BEGIN ${label}-----\n${MARK}\n-----END ${label}-----`;
  test.for([
    ["a certificate", { secretName: "marked" }, "tls.crt"],
    ["a certificate's CA", { secretName: "marked" }, "ca.crt"],
    ["a CA for clients", { clientCaSecretRef: ref("ca.crt") }, "ca.crt"],
  ])("%s", async ([, tls, key]) => {
    // A ca.crt is read first, so with one the pair is never looked at.
    await marked({ "tls.crt": pem("CERTIFICATE"), "tls.key": pem("PRIVATE KEY"), [key]: pem("CERTIFICATE") });
    await editor.apply(instance("other", { tls }));
    await until.instance("other", "InvalidCertificate", { message: `certificate 1 in ${key} is garbled` });
  });

  test("a password, whether it can be used or not", async () => {
    await marked({ password: Buffer.from(`${MARK}\xff`, "latin1") });
    const auth = {
      adminPasswordSecretRef: ref("password"),
      roles: [{ name: "r", branches: ["*"], passwordSecretRef: ref("password") }],
    };
    await editor.apply(instance("app", { branchTemplates: 0, auth }));
    await until.instance("app", "InvalidSecret", { message: "not valid UTF-8" });

    await marked({ password: `${MARK}'"\\` });
    await until.instance("app");
    const credentials = await gel.credentials("app-gel-role-r");
    expect(credentials.password).toBe(`${MARK}'"\\`);
    (await gel.open(credentials)).close();
    await editor.apply(instance("app", { branchTemplates: 0 }));
    await until.instance("app");
  });

  test("a bucket's keys and CA", async () => {
    await marked({ AWS_ACCESS_KEY_ID: MARK, AWS_SECRET_ACCESS_KEY: MARK, AWS_SESSION_TOKEN: MARK, ca: MARK });
    const access = { credentialsSecretRef: { name: "marked" }, caSecretRef: ref("ca") };
    const destination = { s3: { bucket: "backups", endpoint: `https://${host}:5656`, ...access } };
    await editor.apply(backup("other", { branch: "main", destination }));
    await reaches(BACKUPS, fixture.name, "other", "StorageFailed", { message: "Give the CA" });
  });

  test("a file that is no age key", async () => {
    await marked({ key: `AGE-SECRET-KEY-1${MARK}` });
    const backups = { destination: { volumeClaimName: "app-gel" }, encryption: { keySecretRef: ref("key") } };
    await editor.apply(instance("app", { branchTemplates: 0, backups: { ...backups, schedule: "never" } }));
    await editor.apply(backup("other", { branch: "main" }));
    await reaches(BACKUPS, fixture.name, "other", "InvalidSecret", { message: "line 1 is no age identity" });
    await editor.apply(instance("app", { branchTemplates: 0 }));
  });

  // Nobody signs in and no index has a model, so no provider is ever called.
  const nowhere = "http://127.0.0.1:9";
  const client = { clientId: "id", secretRef: ref("value") };
  const config = {
    auth: {
      signingKeySecretRef: ref("value"),
      oauth: [{ provider: "GitHub", ...client }],
      oidc: [{ name: "sso", displayName: "SSO", issuerUrl: nowhere, ...client }],
      webhooks: [{ url: nowhere, events: ["IdentityCreated"], signingSecretRef: ref("value") }],
    },
    ai: { openai: { apiUrl: nowhere, secretRef: ref("value") } },
    smtp: { host: "127.0.0.1", port: 9, sender: "a@app.example", username: "u", passwordSecretRef: ref("value") },
  };

  test("a provider's secret that is too short", async () => {
    await marked({ value: MARK });
    await editor.apply(branch("shop", { config }));
    await until.branch("shop", "InvalidSecret", { message: "needs 32 bytes" });
  });

  test.runIf(realGel)("a provider's secret in a script that the server refuses", async () => {
    await marked({ value: `${MARK}'\\\n`.repeat(4) });
    const extensions = ["pgcrypto", "auth", "pgvector", "ai"].map((name) => `create extension ${name};`);
    const refused = { ...config, smtp: { ...config.smtp, timeoutPerEmail: "1 hour 2 hours" } };
    await editor.apply([
      configMap("m", history(extensions.join("\n"))),
      branch("shop", { migrations: { configMaps: ["m"] }, config: refused }),
    ]);
    await until.branch("shop", "InvalidConfig", { message: "The server refused" });
  });
});

describe("a Branch's credentials", () => {
  test.for(["main", "_operator", "__edgedbsys__", "__default__"])("do not open the branch %s", async (name) => {
    const credentials = await gel.credentials("shop-connection");
    (await gel.open(credentials)).close();
    await expect(gel.open({ ...credentials, branch: name })).rejects.toThrow(/does not have permission/);
  });

  test.runIf(realGel).for(["tcpPg", "simpleHttp"])("do not open another branch over %s", async (transport) => {
    await editor.apply([
      configMap("http", history("create extension edgeql_http;")),
      branch("main", { migrations: { configMaps: ["http"] } }),
    ]);
    await until.branch("main");
    using tunnel = await forward(fixture.name, "app-gel-0");
    const knockOnMain = async (secretName) => {
      const { ca, user, password } = await gel.credentials(secretName);
      await CLIENTS[transport]({ port: tunnel.port, ca, user, password });
    };
    await knockOnMain("main-connection");
    await expect(knockOnMain("shop-connection")).rejects.toThrow(/does not have permission/);
  });

  test.runIf(realGel)("reach no other branch from their own, even with the right to run DDL", async () => {
    const permissions = ["sys::perm::ddl", "sys::perm::branch_config"];
    await editor.apply(branch("plain", { connection: { permissions } }));
    await until.branch("plain");
    const credentials = await gel.credentials("plain-connection");
    using session = await gel.open(credentials);
    for (const statement of [
      "create data branch stolen from main",
      "alter branch shop rename to stolen",
      "drop branch shop force",
      `alter role ${credentials.user} { set branches := {'*'} }`,
      "create superuser role intruder",
      "configure instance set cors_allow_origins := {'*'}",
    ]) {
      await expect(session.run(verbatim(statement)), statement).rejects.toThrow(/permission/);
    }
    expect(await gel.query("main", "select sys::Role.password")).not.toEqual([]);
    expect(await session.query(verbatim("select sys::Role.password"))).toEqual([]);
  });
});
