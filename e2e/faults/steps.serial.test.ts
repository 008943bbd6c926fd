// The operator dies before every write that it has not made yet, and so between any two steps of each swap.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { findBranch } from "../../lib/gel/branches.ts";
import { composeMigration } from "../../lib/gel/migrations/migration.ts";
import { canBackUp } from "../backup/bucket.ts";
import { useBackupFixture } from "../backup/fixture.ts";
import { startAsGel6 } from "../backup/gel-6.ts";
import { ENTRY_TYPE, keysIn, writeRow } from "../soak/rows.ts";
import { eventually, installOperator, operatorImage, realGel } from "../support/cluster.ts";
import { once } from "../support/once.ts";
import { backup, branch, configMap, filesOf, history, instance } from "../support/resources.ts";
import { installFaultInjector, order } from "./operator.ts";

const fixture = await useBackupFixture();
const { apply, patch, gel, until, revisionsOf, branchNames } = fixture;
const migrations = history(ENTRY_TYPE, "create type Second;");
const idsOf = (chain) => chain.map(({ id }) => id);
const idOf = async (name) => (await gel.admin("_operator", (session) => findBranch(session, name))).id;
const write = (name, key) => gel.admin(name, (session) => writeRow(session, key));
const rowsOf = (name) => gel.admin(name, (session) => keysIn(session, "row"));
const SWAP = [
  "record branch/copy with a swap",
  "alter branch `copy` force rename to `_operator_retired_*_*`",
  "alter branch `_operator_scratch_*` force rename to `copy`",
  "record branch/copy",
  "drop branch `_operator_retired_*_*` force",
];

/** Kills the operator before each write that `work` brings about, and gives those writes. */
async function killedAtEachStep(work) {
  await eventually(() => order("begin-steps"));
  await work();
  return eventually(() => order("end-steps"));
}

async function reset(token, from) {
  await patch("branch", "copy", { spec: { reset: null } });
  await patch("branch", "copy", { spec: { reset: { token, from } } });
  await until.branch("copy", "Ready", { where: ({ status }) => status.resetToken === token });
}

const booted = once(() =>
  killedAtEachStep(async () => {
    await apply(instance("app", { branchTemplates: 0 }));
    await until.instance("app");
  }),
);

const mainFilled = once(async () => {
  await booted();
  await apply([configMap("m", migrations), branch("main", { migrations: { configMaps: ["m"] } })]);
  await until.revision("main", migrations);
  await write("main", "row/1");
});

const copied = once(async () => {
  await mainFilled();
  return killedAtEachStep(async () => {
    await apply(branch("copy", { from: { branch: "main", data: true }, ttl: "1d" }));
    await until.revision("copy", migrations);
  });
});

beforeAll(() => installFaultInjector({ replicas: 1 }));
afterAll(() => installOperator(operatorImage));

describe("an operator that is killed before every step", { timeout: 1_800_000 }, () => {
  test("of a first boot ends with a server that takes the published password", async () => {
    const steps = await booted();
    expect(steps).toEqual(
      expect.arrayContaining([
        "PATCH secrets/app-gel-jws",
        "PATCH statefulsets/app-gel",
        "create empty branch `_operator`",
        "alter role `admin`",
        "PATCH secrets/app-gel-admin",
      ]),
    );
    expect((await branchNames()).sort()).toEqual(["_operator", "main"]);
  });

  test("of a copy ends with all the rows, and nothing else", async () => {
    const steps = await copied();
    expect(steps).toEqual(expect.arrayContaining([SWAP[0], SWAP[2], SWAP[3], "PATCH secrets/copy-connection"]));
    expect(await rowsOf("copy")).toEqual(["row/1"]);
    expect((await branchNames()).sort()).toEqual(["_operator", "copy", "main"]);
  });

  test("of a reset rebuilds the branch once", async () => {
    await copied();
    await write("copy", "row/doomed");
    expect(await killedAtEachStep(() => reset("first"))).toEqual(expect.arrayContaining(SWAP));
    expect(await rowsOf("copy")).toEqual(["row/1"]);
    expect((await branchNames()).sort()).toEqual(["_operator", "copy", "main"]);

    const id = await idOf("copy");
    await fixture.reconcile("branch", "copy");
    expect(await idOf("copy")).toBe(id);
  });

  test("of a fixup ends with the squashed history, and the rows", async () => {
    await mainFilled();
    const squashed = history(`${ENTRY_TYPE} create type Second; create type Fixed;`);
    const fixup = composeMigration(migrations[1].id, "create type Fixed;", "");
    const steps = await killedAtEachStep(async () => {
      await apply(
        configMap("m", { ...filesOf(squashed), [`${migrations[1].id}-${squashed[0].id}.edgeql`]: fixup.text }),
      );
      await until.revision("main", squashed);
    });
    // The fixup and the new history are one script.
    expect(steps.filter((step) => /^\w+ migration/i.test(step))).toEqual([expect.stringContaining(fixup.id)]);
    expect(await revisionsOf("main")).toEqual(idsOf(squashed));
    expect(await rowsOf("main")).toEqual(["row/1"]);
  });

  test("of two Branches that want one spare gives each a branch of its own", async () => {
    await booted();
    const named = (name) => branch(name, { deletionPolicy: "Delete", migrations: { configMaps: ["spared"] } });
    const hidden = async () => (await branchNames()).filter((name) => name.startsWith("_operator_")).join();
    await apply([instance("app", { branchTemplates: 1 }), configMap("spared", migrations), named("first")]);
    await eventually(async () => expect(await hidden()).toContain("spare"));
    const steps = await killedAtEachStep(async () => {
      await apply([named("left"), named("right")]);
      for (const name of ["left", "right"]) await until.revision(name, migrations);
    });
    expect(steps).toContainEqual(expect.stringMatching(/`_operator_spare_.* rename to `(left|right)`/));
    for (const name of ["left", "right"]) expect(await revisionsOf(name)).toEqual(idsOf(migrations));

    await apply(instance("app", { branchTemplates: 0 }));
    for (const name of ["first", "left", "right"]) await fixture.remove("branch", name);
    await eventually(async () => expect(await hidden()).toBe(""));
  });

  test.runIf(canBackUp)("of a backup and its restore ends with one dump, and its rows", async () => {
    await copied();
    await fixture.start();
    await write("main", "row/2");
    const steps = await killedAtEachStep(async () => {
      await apply(backup("saved", { branch: "main", verify: true }));
      await fixture.untilBackup("saved");
      await reset("second", { backup: "saved" });
    });
    expect(steps).toEqual(expect.arrayContaining([...SWAP, "POST jobs", "PATCH secrets/copy-restore-*"]));
    const { path } = (await fixture.untilBackup("saved")).status;
    expect(await fixture.bucket.paths()).toEqual([path, `${path}.manifest.json`]);
    expect(await rowsOf("copy")).toEqual(["row/1", "row/2"]);
    expect((await branchNames()).sort()).toEqual(["_operator", "copy", "main"]);
  });

  test.runIf(realGel)("of a major upgrade ends on the new storage, with the rows and the passwords", async () => {
    await fixture.kubectl(["delete", "gel,secrets,pvc", "--all", "--timeout=3m"]);
    await startAsGel6(fixture, {});
    await until.instance("app");
    await gel.run("main", ENTRY_TYPE);
    await write("main", "row/old");
    const { data } = await fixture.get("secret", "app-gel-admin");
    const reach = (phase) => ({ timeout: 900_000, where: ({ status }) => status.upgrade?.phase === phase });

    // The check and the move take the same steps.
    const checking = await killedAtEachStep(async () => {
      await patch("instance", "app", { spec: { version: "7.1" } });
      await until.instance("app", "Upgrading", reach("Moving"));
    });
    const moving = await killedAtEachStep(() => until.instance("app", "Ready", reach("Switched")));
    for (const steps of [checking, moving]) expect(steps).toContain("create empty branch `main`");
    expect([...checking, ...moving].filter((step) => step.includes("claims/app-gel-v7 "))).toEqual(
      expect.arrayContaining(["Checked", "Moving", "Switched"].map((phase) => expect.stringContaining(phase))),
    );
    expect(await rowsOf("main")).toEqual(["row/old"]);
    expect((await fixture.get("secret", "app-gel-admin")).data).toEqual(data);
  });
});
