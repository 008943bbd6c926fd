import { beforeAll, expect, test } from "vitest";
import { listBranches } from "../../lib/gel/branches.ts";
import { StateTable } from "../../operator/server/state-table.ts";
import { eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, configMap, history, instance } from "../support/resources.ts";

const { apply, list, patch, gel, until, revisionsOf, branchNames } = await useFixture();
const common = ["create type Country { create property name: str };", "insert Country { name := 'Peru' };"];
const templates = async () => (await branchNames()).filter((name) => name.startsWith("_operator_template_"));
const withFiles = (name, migrations) => [
  configMap(name, migrations),
  branch(name, { migrations: { configMaps: [name] } }),
];

beforeAll(async () => {
  await apply(instance("app", { branchTemplates: 2 }));
  await until.instance("app");
});

test("ten Branches that are applied together replay their common history once", async () => {
  const histories = Array.from({ length: 10 }, (_, index) =>
    history(...common, ...(index < 3 ? [`create type Own${index};`] : [])),
  );
  await apply(histories.flatMap((migrations, index) => withFiles(`pr-${index}`, migrations)));
  for (const [index, migrations] of histories.entries()) await until.revision(`pr-${index}`, migrations);

  const [template, ...others] = await templates();
  expect(others).toEqual([]);
  expect(await revisionsOf(template)).toEqual(history(...common).map(({ id }) => id));
  // What each ran itself started where the template ends.
  const runs = (await list("branches")).flatMap(({ status }) => status.runs ?? []);
  expect(runs.map(({ from }) => from)).toEqual(Array(3).fill(histories[0][1].id));
});

const buildCommonTemplate = once(async () => {
  await apply(withFiles("pr-9", history(...common)));
  await until.revision("pr-9", history(...common));
});

test.runIf(realGel)("a new branch has the rows that migrations insert, and nothing of another branch's", async () => {
  await buildCommonTemplate();
  await gel.run("pr-9", "insert Country { name := 'Atlantis' }");
  await gel.run("pr-9", "configure current branch set cors_allow_origins := {'https://pr-9.example'}");
  await apply(withFiles("late", history(...common)));
  await until.branch("late");
  expect(await gel.query("late", "select Country.name")).toEqual(["Peru"]);
  expect(await gel.query("late", "select cfg::Config.cors_allow_origins")).toEqual([]);
});

test("two Branches that come together share out the one spare, and the next is made", async () => {
  await buildCommonTemplate();
  const isSpare = ({ name }) => name.startsWith("_operator_spare_");
  const spares = async () => (await gel.admin("_operator", listBranches)).filter(isSpare);
  const [spare] = await eventually(async () => (await spares()).length === 1 && spares());
  await apply(["left", "right"].flatMap((name) => withFiles(name, history(...common))));
  for (const name of ["left", "right"]) await until.revision(name, history(...common));

  const taken = (await gel.admin("_operator", listBranches)).filter(({ id }) => id === spare.id);
  expect(taken).toMatchObject([{ id: spare.id, name: expect.stringMatching(/^(left|right)$/) }]);
  await eventually(async () => expect(await spares()).toHaveLength(1));
});

const keyed = history(
  "create type Key { create property value: uuid { set default := uuid_generate_v4() } };",
  "insert Key;",
  "create type AfterKey;",
);

test("a template ends before a migration that stores a random value, and an older one that has it is dropped", async () => {
  const old = "_operator_template_0123456789ab";
  await gel.run("_operator", `create empty branch ${old}`);
  for (const { text } of keyed) await gel.run(old, text);
  await gel.admin("_operator", async (session) => {
    const entry = await new StateTable(async () => session).entry(`template/${old}`);
    await entry.save({ root: keyed[0].id, tip: keyed[2].id, usedAt: Date.now() });
  });
  const keyOf = async (name) => (await gel.query(name, "select Key.value"))[0];
  const oldKey = realGel && (await keyOf(old));

  await apply(["one", "other"].flatMap((name) => withFiles(name, keyed)));
  for (const name of ["one", "other"]) await until.revision(name, keyed);
  const histories = await Promise.all((await templates()).map(revisionsOf));
  expect(histories.filter(([root]) => root === keyed[0].id)).toEqual([[keyed[0].id]]);
  if (realGel) expect(new Set([oldKey, await keyOf("one"), await keyOf("other")]).size).toBe(3);
});

const failInTemplate = once(async () => {
  const migrations = history("create type Fine;", "alter type Nope { create property p: str };");
  await apply(withFiles("broken", migrations));
  await until.branch("broken", "MigrationFailed", { message: "key 00002-" });
  expect(await revisionsOf("broken")).toEqual([migrations[0].id]);
});
test("a migration that fails in a template leaves the branch at the last good revision", failInTemplate);

test("the least recently used template is evicted, and all are when they are switched off", async () => {
  await buildCommonTemplate();
  await failInTemplate();
  const third = history("create type Third;");
  await apply(withFiles("third", third));
  await until.branch("third");
  await eventually(async () => expect(await templates()).toHaveLength(2));
  const roots = await Promise.all((await templates()).map(async (name) => (await revisionsOf(name))[0]));
  expect(roots.sort()).toEqual([third[0].id, history("create type Fine;")[0].id].sort());

  await patch("instance", "app", { spec: { branchTemplates: 0 } });
  await eventually(async () => expect((await branchNames()).join()).not.toContain("_operator_"));
});
