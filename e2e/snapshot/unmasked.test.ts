import { describe, expect, test } from "vitest";
import { listBranches } from "../../lib/gel/branches.ts";
import { composeMigration } from "../../lib/gel/migrations/migration.ts";
import { eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { GelAccess } from "../support/gel.ts";
import { once } from "../support/once.ts";
import { branch, configMap, instance, snapshot } from "../support/resources.ts";
import { fillShop, SHOP, SHOP_HISTORY } from "../support/rows.ts";

const { name, apply, patch, remove, gel, gelctl, until, branchNames } = await useFixture();

test("a rule that does not exist is refused by the API server", async () => {
  const misspelt = snapshot("s", { branch: "shop", mask: { rules: { "default::User.email": "e-mail" } } });
  await expect(apply(misspelt)).rejects.toThrow("should match");
});

test("the API server refuses a Snapshot that has no mask, or loses it, unless it says unmasked: true", async () => {
  const needs = "spec.unmasked: true to copy every row";
  for (const spec of [{}, { mask: null }, { unmasked: false }])
    await expect(apply(snapshot("open", { branch: "none", ...spec }))).rejects.toThrow(
      /spec.unmasked: true to|spec.mask.*null/,
    );
  await expect(apply(snapshot("open", { branch: "none", mask: {}, unmasked: true }))).rejects.toThrow("either mask or");
  await apply(snapshot("open", { branch: "none", mask: {} }));
  await expect(patch("snapshot", "open", { spec: { mask: null } })).rejects.toThrow(needs);
  await remove("snapshot", "open");
});

test("a Snapshot and its Branch wait for their sources, in any order", async () => {
  await apply([
    instance("app", { branchTemplates: 0 }),
    snapshot("early", { branch: "later", unmasked: true }),
    branch("eager", { from: { snapshot: "early" } }),
  ]);
  await until.snapshot("early", "SourceNotReady", { message: "Branch later, the source, does not exist" });
  await until.branch("eager", "SourceNotReady", { message: "has no copy that may be used" });
});

const taken = once(async () => {
  await apply([instance("app", { branchTemplates: 0 }), ...SHOP]);
  await until.branch("shop");
  await fillShop(gel);
  await gelctl(["snapshot", "create", "plain", "--branch=shop", "--unmasked", "--spares=2"]);
});

describe.runIf(realGel)("an unmasked Snapshot", () => {
  test("gives three Branches its rows, two of them from spares", async () => {
    await taken();
    await until.snapshot("plain", "Ready", { where: ({ status }) => status.readySpares === 2 });
    const names = ["a", "b", "c"];
    await Promise.all(names.map((name) => gelctl(["branch", "create", name, "--snapshot=plain"])));
    const ids = (name) => gel.query(name, "select _ := Object.id order by _");
    for (const name of names) expect(await ids(name)).toEqual(await ids("shop"));
    expect(await gelctl(["snapshot", "status", "plain"])).toMatch(/Taken.*unmasked/);
  });

  test("lets a Branch apply its own further migrations", async () => {
    await taken();
    const migrations = [...SHOP_HISTORY, composeMigration(SHOP_HISTORY.at(-1).id, "create type Later;", "")];
    await apply([
      configMap("pr", migrations),
      branch("pr", { from: { snapshot: "plain" }, migrations: { configMaps: ["pr"] } }),
    ]);
    await until.revision("pr", migrations);
    expect(await gel.query("pr", "select (count(Object), count(Later))")).toEqual([[2, 0]]);
    expect(await gelctl(["snapshot", "list"])).toMatch(/^plain .*shop/m);
  });

  test("is refused by a target with too little disk, and leaves nothing there", async () => {
    await taken();
    await apply([
      instance("small", { storage: { size: "64Mi" } }),
      snapshot("large", { branch: "shop", to: { instance: "small" }, unmasked: true }),
    ]);
    await until.snapshot("large", "NotEnoughDisk", { message: "of Instance small" });
    const branches = await new GelAccess(name, "small").admin("_operator", listBranches);
    expect(branches.map((one) => one.name).sort()).toEqual(["_operator", "main"]);
    await remove("instance", "small");
  });

  test("is taken again on its schedule, and is Ready in between even if that is shorter than a refresh", async () => {
    await taken();
    const { takenAt } = (await until.snapshot("plain")).status;
    await patch("snapshot", "plain", { spec: { schedule: "@every 10s", spares: 0 } });
    await until.snapshot("plain", "Ready", { where: ({ status }) => status.takenAt > takenAt });
    await patch("snapshot", "plain", { spec: { schedule: null } });
    await until.snapshot("plain");
  });

  test("stops serving as soon as it is given a mask, even one that is incomplete", async () => {
    await taken();
    await patch("snapshot", "plain", { spec: { mask: {}, unmasked: null } });
    await until.snapshot("plain", "MaskIncomplete");
    await apply(branch("late", { from: { snapshot: "plain" } }));
    await until.branch("late", "SourceNotReady", { message: "MaskIncomplete" });
    await until.branch("a", "Ready", { where: ({ status }) => /withdrawn copy/.test(status.warnings) });
    await eventually(async () => expect((await branchNames()).join()).not.toContain("_operator_"));
  });
});
