import { readdirSync, readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import { checkout } from "../../scripts/checkout.ts";
import { Example } from "../examples/example.ts";
import { runJob } from "../examples/workflow.ts";
import { realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";

const [staging, production] = [await useFixture(), await useFixture()];
const example = new Example("gitops", staging.name);
const mask = "deploy/production/snapshot.yaml";
const workflow = ".github/workflows/database.yaml";

// The one change to the files: this test's namespaces stand for theirs.
for (const file of [
  "README.md",
  workflow,
  ...readdirSync(`${example.cwd}/deploy`, { recursive: true })
    .filter((entry) => entry.endsWith(".yaml"))
    .map((entry) => `deploy/${entry}`),
]) {
  const namespace = /(?<=namespace:? |allow\w+: \[)(staging|production)|(?<= )(staging|production)(?=\/)/g;
  example.write({ [file]: example.read(file).replace(namespace, (name) => ({ staging, production })[name].name) });
}

// The simulator has no dumps.
if (!realGel) {
  const file = "deploy/production/database.yaml";
  example.write({ [file]: example.read(file).replace("  migrations:\n", "$&    backupFirst: false\n") });
}

beforeAll(async () => {
  await example.follow("Deploy");
  await staging.until.branch("staging");
});

test("the overlays converge with production applied first, and hashed ConfigMap names, and no spec is written to", async () => {
  const [staged, released] = [await staging.until.branch("staging"), await production.until.branch("production")];
  expect(staged.spec.migrations.configMaps).toEqual([expect.stringMatching(/^app-migrations-\w{10}$/)]);
  expect([staged, released].map(({ status }) => status.applied)).toEqual([2, 1]);
  expect([staged, released].map(({ metadata }) => metadata.generation)).toEqual([1, 1]);
  expect(await production.revisionsOf("main")).toEqual([released.spec.migrations.toRevision]);
});

test("a release moves the pin, and production follows", async () => {
  await example.follow("Release");
  expect(await production.revisionsOf("main")).toEqual(await staging.revisionsOf("main"));
  const { status } = await production.until.instance("app");
  expect(status.backedUpBranches).toMatchObject([{ name: "main" }]);
  expect(await production.list("backup", "gel-operator.dev/occasion=migration")).toHaveLength(realGel ? 1 : 0);
});

test.runIf(realGel)("the preview overlay gives a branch from production's Snapshot, beside staging's", async () => {
  await example.sh("kubectl apply --server-side --kustomize deploy/preview");
  await staging.until.branch("preview");
  expect(await staging.revisionsOf("preview")).toEqual(await staging.revisionsOf("main"));
  await staging.remove("branch", "preview");
});

describe.runIf(realGel)("the workflow", () => {
  const merged = Object.fromEntries(
    ["dbschema/default.gel", "dbschema/kustomization.yaml", mask].map((file) => [file, example.read(file)]),
  );
  const propose = (property) =>
    example.write({
      ...merged,
      [mask]: `${merged[mask]}      - default::Movie.${property.split(":")[0]}\n`,
      "dbschema/default.gel": merged["dbschema/default.gel"].replace("year: int32;", `$&\n    ${property}`),
    });
  const dropProposedMigration = () => example.sh("rm dbschema/migrations/00003-*");

  function on(action, number, skipped = ["Install gelctl"]) {
    const context = {
      "github.event.action": action,
      "github.event.number": String(number),
      "secrets.STAGING_KUBECONFIG": readFileSync(example.env.KUBECONFIG, "utf8"),
      "vars.GEL_OPERATOR_GIT_URL": `${pathToFileURL(checkout)}#HEAD`,
    };
    return runJob(example, workflow, context, skipped);
  }
  const moviesIn = (branch, shape) =>
    example.json(["query", "-b", branch, "-o", "json", `select Movie ${shape} limit 1`]);

  const openRequest41 = once(() => on("opened", 41, []));

  test("installs gelctl from a Git URL, checks a pull request and builds its preview", async () => {
    const printed = await openRequest41();
    expect(await example.sh(`"${example.home}/runner/tools/node_modules/.bin/gelctl" --help`)).toContain("gelctl");
    expect(printed["Check the schema and the migrations"]).toMatch(/^ok +schema/m);
    expect(await staging.revisionsOf("preview-41")).toHaveLength(2);
  });

  const addDirector = once(async () => {
    propose("director: str;");
    await example.follow("Change the schema");
  });

  test("fails on a change that has no migration, and on a migration that Kustomize lacks", async () => {
    propose("director: str;");
    await expect(on("opened", 42)).rejects.toThrow("changes that no migration has");
    await addDirector();
    const listed = example.read("dbschema/kustomization.yaml");
    propose("director: str;");
    await expect(on("synchronize", 42)).rejects.toThrow("kustomization.yaml lacks migrations/00003-");
    expect(await staging.find("branch", "preview-42")).toBeNull();
    example.write({ "dbschema/kustomization.yaml": listed });
  });

  const pushDirector = once(async () => {
    await addDirector();
    await on("synchronize", 42);
  });

  const pushMinutesInstead = once(async () => {
    await pushDirector();
    await dropProposedMigration();
    propose("minutes: int32;");
    await example.follow("Change the schema");
    await on("synchronize", 42);
  });

  test("gives each pull request its own schema, and rebuilds it when a migration is rewritten", async () => {
    await openRequest41();
    await pushDirector();
    expect(await moviesIn("preview-42", "{ director }")).toEqual([{ director: null }]);

    await pushMinutesInstead();
    expect(await moviesIn("preview-42", "{ minutes }")).toEqual([{ minutes: null }]);
    await expect(moviesIn("preview-42", "{ director }")).rejects.toThrow("no link or property 'director'");
    for (const branch of ["main", "preview-41"]) expect(await staging.revisionsOf(branch)).toHaveLength(2);
  });

  test("removes all of a closed request's preview, and nothing else", async () => {
    await openRequest41();
    await pushMinutesInstead();
    await on("closed", 42);
    const left = await staging.kubectl(["get", "branches,configmaps,secrets", "--output=name"]);
    expect(left).not.toMatch(/-42\b/);
    expect(left).toContain("secret/preview-41-connection");
    expect((await staging.branchNames()).filter((name) => name.startsWith("preview"))).toEqual(["preview-41"]);
  });

  test("a merge migrates staging, and a request that lacks its migration then fails", async () => {
    await pushMinutesInstead();
    await example.sh("kubectl apply --server-side --kustomize deploy/staging");
    await staging.until.branch("staging");
    expect(await moviesIn("staging", "{ minutes }")).toEqual([{ minutes: null }]);

    await dropProposedMigration();
    example.write(merged);
    await expect(on("synchronize", 41)).rejects.toThrow(/failed +history/);
  });
});
