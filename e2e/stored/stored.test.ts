// f22da5f.json is what that release has stored on Gel 7.1: its resources, its state table and its PVC's annotations.
import { readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { BACKUPS } from "../../crds/constants/kinds.ts";
import { listBranches } from "../../lib/gel/branches.ts";
import { StateTable } from "../../operator/server/state-table.ts";
import { useFixture } from "../support/fixture.ts";
import { configMap, reaches } from "../support/resources.ts";

const fixture = await useFixture();
const { apply, get, patch, remove, kubectl, gel, until } = fixture;
let text = readFileSync(new URL("f22da5f.json", import.meta.url), "utf8").replaceAll("stored-namespace", fixture.name);
const stored = () => JSON.parse(text);
const kindOf = ({ kind }) => `${kind.toLowerCase()}.gel-operator.dev`;
const branches = () => gel.admin("_operator", listBranches);
const passwordIn = async (secret) => (await gel.credentials(secret)).password;
let before;

/** The ids that Kubernetes and Gel give here take the place of the stored ones. */
async function createSuspended(resource) {
  const { metadata, spec } = resource;
  // A Backup cannot be suspended, and waits for its Branch instead.
  const suspend = resource.kind === "Backup" ? undefined : true;
  await apply({
    ...resource,
    metadata: { ...metadata, uid: undefined },
    spec: { ...spec, suspend },
    status: undefined,
  });
  await kubectl(["wait", `${kindOf(resource)}/${metadata.name}`, "--for=jsonpath={.status.conditions}"]);
  text = text.replaceAll(metadata.uid, (await get(kindOf(resource), metadata.name)).metadata.uid);
}

async function createBranches() {
  for (const { name } of stored().branches.filter(({ name }) => name !== "_operator")) {
    if (name !== "main") await gel.run("_operator", `create empty branch ${name}`);
    for (const migration of Object.values(stored().migrations)) await gel.run(name, migration);
  }
  before = await branches();
  for (const { id, name } of stored().branches) text = text.replaceAll(id, before.find((one) => one.name === name).id);
}

beforeAll(async () => {
  const [instance] = stored().resources;
  await apply([{ ...instance, metadata: { name: "app" }, status: undefined }, configMap("m", stored().migrations)]);
  await until.instance("app");
  await patch("instance", "app", { spec: { suspend: true } });
  await until.instance("app", "Suspended");
  for (const resource of stored().resources.slice(1)) await createSuspended(resource);
  await createBranches();

  await gel.admin("_operator", async (session) => {
    const table = new StateTable(async () => session);
    for (const entry of (await table.entries("")).values()) await entry.remove();
    for (const [key, value] of Object.entries(stored().stateTable)) await (await table.entry(key)).save(value);
  });
  await remove("configmap", "app-gel-data-id");
  await patch("pvc", "app-gel", { metadata: { annotations: stored().pvcAnnotations } });
  for (const resource of stored().resources) {
    const change = JSON.stringify([{ op: "replace", path: "/status", value: resource.status }]);
    const { name } = resource.metadata;
    await kubectl(["patch", `${kindOf(resource)}/${name}`, "--subresource=status", "--type=json", `--patch=${change}`]);
    if (resource.kind !== "Backup") await patch(kindOf(resource), name, { spec: { suspend: null } });
  }
  await until.instance("app", "Ready", { where: ({ status }) => status.dataId !== undefined });
});

test("every Branch keeps its branch, its expiry and its password, and no stored token acts", async () => {
  const { stateTable, resources } = stored();
  await until.branch("production", "RequestFailed");
  await patch("branch", "production", { spec: { protected: false } });
  await until.branch("production", "RequestFailed");
  await until.branch("staging");
  const { status } = await until.branch("preview");
  expect(Date.parse(status.expires)).toBeGreaterThanOrEqual(Date.parse(resources[1].status.expires));
  expect(await branches()).toEqual(before);

  expect(await passwordIn("production-connection")).toBe(stateTable["login/main"].current.password);
  expect(await passwordIn("staging-connection")).toBe(stateTable["login/staging"].current.password);
  (await gel.open(await gel.credentials("production-connection"))).close();
});

test("the roles keep their passwords", async () => {
  const { stateTable } = stored();
  expect(await passwordIn("app-gel-admin")).toBe(stateTable["role/admin"].password);
  expect(await passwordIn("app-gel-role-reader")).toBe(stateTable["role/reader"].password);
});

test("a Backup is the same dump", async () => {
  const { path, sha256 } = stored().resources.at(-1).status;
  expect((await reaches(BACKUPS, fixture.name, "saved", "Ready")).status).toMatchObject({ path, sha256 });
});
