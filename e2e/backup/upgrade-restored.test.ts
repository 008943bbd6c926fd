import { beforeAll, describe, expect, test } from "vitest";
import { eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { comeBack } from "../support/velero.ts";
import { ADD_MAILER } from "./fixture.ts";
import { startAsGel6 } from "./gel-6.ts";

const fixture = await useFixture();
const { gel, until } = fixture;
const phase = (wanted) => ({ timeout: 900_000, where: ({ status }) => status.upgrade?.phase === wanted });
const setSpec = (spec) => fixture.patch("instance", "app", { spec });
const restore = () => comeBack(fixture, "instance", "app");
const record = async () => (await fixture.get("pvc", "app-gel-v7")).metadata.annotations["gel-operator.dev/upgrade"];
const rows = () => eventually(async () => (await gel.query("main", "select count(T)"))[0], { timeout: 240_000 });

describe.runIf(realGel)("an Instance that comes back without its status", { timeout: 1_500_000 }, () => {
  let dataId;
  beforeAll(async () => {
    await startAsGel6(fixture, {});
    await gel.run("main", "create type T; insert T");
    ({ dataId } = (await until.instance("app")).status);
  });

  const failed = once(async () => {
    // The check stops at a secret in the instance's configuration.
    await gel.run("_operator", ADD_MAILER.replace("current branch", "instance"));
    await setSpec({ version: "7.1" });
    await until.instance("app", "UpgradeFailed", phase("Failed"));
  });

  test("does not try a failed upgrade again", async () => {
    await failed();
    const before = await record();
    await restore();
    await until.instance("app", "UpgradeFailed", phase("Failed"));
    expect(await rows()).toBe(1);
    expect(await record()).toBe(before);
  });

  const switched = once(async () => {
    await failed();
    await eventually(() => gel.run("_operator", "configure instance reset cfg::SMTPProviderConfig"), {
      timeout: 240_000,
    });
    await fixture.request("instance", "app", "gel-operator.dev/reconcile");
    for (const step of ["Checking", "Moving"]) {
      await until.instance("app", "Upgrading", phase(step));
      await restore();
    }
    await until.instance("app", "Ready", phase("Switched"));
    await gel.run("main", "insert T");
    await restore();
    return (await until.instance("app", "Ready", phase("Switched"))).status;
  });

  test("goes on with an upgrade from each phase, and then serves the new storage", async () => {
    expect(await switched()).toMatchObject({ dataId, version: "7.1" });
    expect(await rows()).toBe(2);
  });

  test("goes back only for an acceptance that is not spent", async () => {
    const { id } = (await switched()).upgrade;
    await setSpec({ upgrade: { acceptDataLoss: id } });
    await until.instance("app");
    await setSpec({ version: "6.11" });
    await restore();
    await until.instance("app", "VersionRefused", { message: `acceptDataLoss to "${id}.2"` });
    expect(await rows()).toBe(2);

    await setSpec({ upgrade: { acceptDataLoss: `${id}.2` } });
    await until.instance("app", "Upgrading", { message: "Going back" });
    await restore();
    expect((await until.instance("app", "Ready", phase(undefined))).status.dataId).toBe(dataId);
    expect(await rows()).toBe(1);
  });
});
