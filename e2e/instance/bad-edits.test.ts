import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { schemaOf } from "../../crds/schemas/definition.ts";
import { instanceDefinition } from "../../crds/schemas/instance.ts";
import { canSpawnOnNode, eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { TestPostgres } from "../support/postgres.ts";
import { branch, instance, secret } from "../support/resources.ts";
import { fillShop, rowsInShop, SHOP, TWO_ROWS } from "../support/rows.ts";
import { BAD_EDITS, POSTGRES } from "./bad-edits.ts";

const [onVolume, onPostgres] = [await useFixture(), await useFixture()];
const edits = (isWanted) => Object.entries(BAD_EDITS).filter(([, edit]) => isWanted(edit));

test("every field of an Instance has a bad edit", () => {
  const fields = Object.entries(schemaOf(instanceDefinition).properties.spec.properties).flatMap(
    ([name, { properties }]) => (properties ? Object.keys(properties).map((inner) => [name, inner]) : [[name]]),
  );
  const isEdited = (path) =>
    Object.values(BAD_EDITS).some(({ spec }) => path.reduce((value, key) => value?.[key], spec) !== undefined);
  expect(fields.filter((path) => !isEdited(path)).map((path) => path.join("."))).toEqual([]);
});

async function start({ apply, until, gel }, good) {
  await apply([instance("app", good), ...SHOP]);
  await until.branch("shop");
  await fillShop(gel);
}

async function applyAndTakeBack({ apply, find, remove, until, gel }, good, { spec, outcome, says, restarts }) {
  const podUid = async () => (await find("pod", "app-gel-0"))?.metadata.uid;
  const [uid, { status }] = [await podUid(), await until.instance("app")];
  const bad = instance("app", { ...good, ...spec });
  if (outcome === "refused") return expect(apply(bad)).rejects.toThrow("is invalid");

  await apply(bad);
  try {
    await until.instance("app", outcome, { message: says, timeout: 240_000 });
    if (outcome === "Ready" && spec.config) {
      // The operator can still do its work.
      await apply(branch("copy", { from: { branch: "shop", data: true }, deletionPolicy: "Delete" }));
      await until.branch("copy", "Ready", { timeout: 180_000 });
      await remove("branch", "copy");
      // And the applications get their limit back.
      const limit = spec.config.query_execution_timeout ? "PT0.1S" : "PT0S";
      const query = "select cfg::InstanceConfig.query_execution_timeout ?? <duration>'0s'";
      await eventually(async () => expect(await gel.query("_operator", query)).toEqual([limit]));
    }
  } finally {
    await apply(instance("app", good));
  }
  expect((await until.instance("app")).status.dataId).toBe(status.dataId);
  await until.branch("shop");
  expect(await rowsInShop(gel)).toEqual(TWO_ROWS);
  expect((await podUid()) !== uid).toBe(restarts === true);
}

describe("an edit can be taken back", () => {
  const good = { branchTemplates: 1 };
  const check = ([, edit]) => applyAndTakeBack(onVolume, good, edit);
  beforeAll(async () => {
    const spec = { hard: { "requests.storage": "15Gi", "services.loadbalancers": 0 } };
    await onVolume.apply({ apiVersion: "v1", kind: "ResourceQuota", metadata: { name: "edits" }, spec });
    await start(onVolume, good);
  });
  afterAll(() => onVolume.remove("resourcequota", "edits"));

  test.for(edits(({ needs, restarts }) => !needs && !restarts))("%s", check);
  // What a restart can go wrong on is Postgres.
  test.runIf(realGel).for(edits(({ needs, restarts }) => needs === "gel" || (!needs && restarts)))("%s", check);
});

describe.runIf(realGel && canSpawnOnNode)("on an external Postgres, an edit can be taken back", () => {
  const good = { branchTemplates: 0, postgres: POSTGRES };
  let postgres;
  beforeAll(async () => {
    postgres = new TestPostgres();
    await onPostgres.apply(secret("pg", { uri: await postgres.createForGel() }));
    await start(onPostgres, good);
  });
  afterAll(() => postgres.destroy());

  test.for(edits(({ needs }) => needs === "postgres"))("%s", ([, edit]) => applyAndTakeBack(onPostgres, good, edit));
});
