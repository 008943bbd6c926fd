import { describe, expect, test } from "vitest";
import { eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, instance, snapshot } from "../support/resources.ts";
import { fillShop, SHOP } from "../support/rows.ts";

const { apply, patch, gel, gelctl, until, branchNames } = await useFixture();

test("a rule that does not exist is refused by the API server", async () => {
  const misspelt = snapshot("s", { branch: "shop", mask: { rules: { "default::User.email": "e-mail" } } });
  await expect(apply(misspelt)).rejects.toThrow("should match");
});

test("a Snapshot and its Branch wait for their sources, in any order", async () => {
  await apply([
    instance("app", { branchTemplates: 0 }),
    snapshot("early", { branch: "later" }),
    branch("eager", { from: { snapshot: "early" } }),
  ]);
  await until.snapshot("early", "SourceNotReady", { message: "Branch later, the source, does not exist" });
  await until.branch("eager", "SourceNotReady", { message: "has not been taken yet" });
});

const taken = once(async () => {
  await apply([instance("app", { branchTemplates: 0 }), ...SHOP]);
  await until.branch("shop");
  await fillShop(gel);
  await gelctl(["snapshot", "create", "plain", "--branch=shop", "--unmasked", "--spares=2"]);
});

describe.runIf(realGel)("a Snapshot without a mask", () => {
  test("gives three Branches its rows, two of them from spares", async () => {
    await taken();
    await until.snapshot("plain", "Ready", { where: ({ status }) => status.readySpares === 2 });
    const names = ["a", "b", "c"];
    await Promise.all(names.map((name) => gelctl(["branch", "create", name, "--snapshot=plain"])));
    const ids = (name) => gel.query(name, "select _ := Object.id order by _");
    for (const name of names) expect(await ids(name)).toEqual(await ids("shop"));
    expect(await gelctl(["snapshot", "status", "plain"])).toMatch(/Taken.*unmasked/);
  });

  test("is taken again on its schedule", async () => {
    await taken();
    const { takenAt } = (await until.snapshot("plain")).status;
    await patch("snapshot", "plain", { spec: { schedule: "@every 30s", spares: 0 } });
    await until.snapshot("plain", "Ready", { where: ({ status }) => status.takenAt > takenAt });
    await patch("snapshot", "plain", { spec: { schedule: null } });
    await until.snapshot("plain");
  });

  test("stops serving as soon as it is given a mask, even one that is incomplete", async () => {
    await taken();
    await patch("snapshot", "plain", { spec: { mask: {} } });
    await until.snapshot("plain", "MaskIncomplete");
    await apply(branch("late", { from: { snapshot: "plain" } }));
    await until.branch("late", "SourceNotReady", { message: "MaskIncomplete" });
    await eventually(async () => expect((await branchNames()).join()).not.toContain("_operator_"));
  });
});
