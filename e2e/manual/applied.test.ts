// Each manifest is applied as it is written, with what its page says that it needs. Most share one server.
import { readdirSync, readFileSync } from "node:fs";
import { generateIdentity } from "age-encryption";
import { afterAll, describe, expect, test } from "vitest";
import { credentialsFile } from "../../lib/gel/auth/credentials.ts";
import { canBackUp, KEYS } from "../backup/bucket.ts";
import { useBackupFixture } from "../backup/fixture.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { TestPostgres } from "../support/postgres.ts";
import { branch, configMap, history, instance, secret } from "../support/resources.ts";
import { manifest, MANIFESTS } from "./manifests.ts";

const production = await useBackupFixture();
const [previews, onPostgres, onExternal] = [await useFixture(), await useFixture(), await useFixture()];
const { bucket, gel } = production;
const namespaces = { production: production.name, previews: previews.name, staging: previews.name };

const SCHEMA = history(
  `create type Movie { create property title: str };
   create type AuditEntry;
   create type User {
     create property email: str;
     create property nickname: str;
     create property joined: datetime;
     create property name := .nickname;
   };`,
  "alter type Movie { create property year: int32 };",
);

async function ready(fixture, objects) {
  await fixture.apply(objects);
  for (const { kind, metadata } of objects) {
    await fixture.until[kind.toLowerCase()]?.(metadata.name, "Ready", { timeout: 300_000 });
  }
}

const read = (key) => manifest(key, { namespaces, bucket });
const asInstance = (key) => read(key).map(({ spec }) => instance("app", spec));

const startApp = once(async () => {
  await production.apply([
    secret("s3", { ...KEYS, "ca.crt": readFileSync(bucket.caFile) }),
    configMap("app-migrations", SCHEMA.slice(0, 1)),
    configMap("pr-42-migrations", SCHEMA),
  ]);
  await ready(production, [instance("app")]);
});

const startStaging = once(() =>
  ready(previews, [
    configMap("pr-42-migrations", SCHEMA),
    instance("previews", { allowSnapshotsFrom: [production.name] }),
    branch("staging", {
      instance: "previews",
      name: "main",
      migrations: { configMaps: ["pr-42-migrations"] },
      allowPromotionTo: [production.name],
    }),
  ]),
);

async function onApp(key) {
  await startApp();
  await ready(production, read(key));
}

const startProduction = once(() => onApp("docs/migrations.md: Migrations"));

/** An example on the shared server, with its own migrations and these Secrets. */
function example(name, secrets = []) {
  const folder = `examples/${name}/dbschema/migrations`;
  const files = Object.fromEntries(
    readdirSync(folder).map((file) => [file, readFileSync(`${folder}/${file}`, "utf8")]),
  );
  return once(async () => {
    await startApp();
    const objects = read(`examples/${name}/deploy/database.yaml`);
    const names = objects.flatMap(({ spec }) => spec?.migrations?.configMaps ?? []);
    await ready(production, [...secrets, ...names.map((one) => configMap(one, files)), ...objects]);
  });
}
const signIn = example("sign-in", [secret("smtp", { password: "unused" })]);

const takeSnapshot = once(async () => {
  await Promise.all([startProduction(), startStaging()]);
  await gel.run("main", "insert User { email := 'ada@example.org', nickname := 'ada' }");
  await ready(production, read("docs/snapshots.md: A masked copy for every pull request"));
});

// Nobody signs in and no text is indexed, so no provider is ever contacted.
const APPLIED = {
  "docs/instances.md: Instances": onApp,
  "examples/typescript/deploy/database.yaml": example("typescript"),
  "examples/python/deploy/database.yaml": example("python"),
  "examples/no-driver/deploy/database.yaml": example("no-driver"),
  "examples/search/deploy/database.yaml": example("search", [secret("models", { "api-key": "unused" })]),
  "examples/sign-in/deploy/database.yaml": signIn,
  "docs/branches.md: Configuration": async (key) => {
    // A copy of the schema has the auth extension at once.
    await signIn();
    await production.apply(secret("providers", { github: "unused" }));
    await gel.run("_operator", "create schema branch production from notes");
    await onApp(key);
    await production.remove("branch", "production");
  },
  "docs/migrations.md: Migrations": startProduction,
  "docs/branches.md: Copies and previews": async (key) => {
    await startApp();
    await ready(production, [branch("staging", { migrations: { configMaps: ["app-migrations"] } })]);
    await onApp(key);
  },
  "docs/snapshots.md: A masked copy for every pull request": takeSnapshot,
  "docs/snapshots.md: A masked copy for every pull request (2)": async (key) => {
    await takeSnapshot();
    await ready(previews, read(key));
  },
  "docs/promotion.md: Promotion and GitOps": async (key) => {
    await Promise.all([startProduction(), startStaging()]);
    const [follower] = read(key);
    follower.spec.migrations.toRevision = SCHEMA[1].id.slice(0, follower.spec.migrations.toRevision.length);
    await ready(production, [follower]);
    expect(await production.revisionsOf("main")).toEqual(SCHEMA.map(({ id }) => id));
  },
  "docs/access.md: Roles": onApp,
  "docs/backups.md: Backups": onApp,
  "docs/backups.md: Encryption": async (key) => {
    await production.apply(secret("backup-key", { "age.key": await generateIdentity() }));
    await onApp(key);
  },
  "docs/instances.md: Settings": async (key) => {
    await startApp();
    await ready(production, asInstance(key));
  },
  "docs/instances.md: A server that runs elsewhere": async (key) => {
    await startStaging();
    const file = credentialsFile(await previews.gel.credentials("previews-gel-admin"));
    await ready(onExternal, [secret("old-server", { "credentials.json": file }), ...asInstance(key)]);
  },
  "docs/instances.md: External Postgres and replicas": async (key) => {
    await ready(onPostgres, [secret("postgres", { uri: await startPostgres() }), ...read(key)]);
  },
};

let postgres;
const startPostgres = () => (postgres = new TestPostgres()).createForGel();
afterAll(() => postgres?.destroy());

/** Those that need more than Gel, or a directory to themselves, each with its test and the text by which that names it. */
const APPLIED_ELSEWHERE = [
  [/^docs\/(production|recovery)\.md/, "e2e/integrations/cloudnative-pg/manual.test.ts", (key) => `"${key}"`],
  [
    /^examples\/cloudnative-pg\/instance\.yaml$/,
    "e2e/integrations/cloudnative-pg/own-cluster.test.ts",
    () => '"instance"',
  ],
  [/^docs\/tenants\.md/, "e2e/integrations/cloudnative-pg/tenants.test.ts", (key) => `"${key}"`],
  [/^docs\/public-address\.md/, "e2e/integrations/gateway/outside.test.ts", (key) => `"${key}"`],
  [/^docs\/tutorial\.md/, "e2e/tutorial.test.ts", (key) => `"${key.split(": ")[1]}"`],
  [/^examples\/quickstart\//, "e2e/quickstart.test.ts", () => '"examples/quickstart/"'],
  [/^examples\/gitops\/deploy\/(preview|production|staging)\//, "e2e/gitops/overlays.test.ts", () => '"gitops"'],
];

/** Pieces of other programs' files. */
const NOT_OURS = [
  "docs/on-call.md: Who asked",
  "docs/connecting.md: Connecting",
  "docs/monitoring.md: With a plain Prometheus",
];

test("every manifest in the manual and the examples has a test that applies it", () => {
  const isElsewhere = (key) =>
    APPLIED_ELSEWHERE.some(
      ([keys, file, mention]) => keys.test(key) && readFileSync(file, "utf8").includes(mention(key)),
    );
  const remaining = [...MANIFESTS.keys()].filter((key) => !isElsewhere(key));
  expect(remaining.sort()).toEqual([...Object.keys(APPLIED), ...NOT_OURS].sort());
});

describe.runIf(canBackUp)("becomes Ready", () => {
  for (const [key, apply] of Object.entries(APPLIED)) test(key, () => apply(key));
});
