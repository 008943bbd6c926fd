import { beforeAll, describe, expect, test } from "vitest";
import { isComplete } from "../../crds/helpers/backup-status.ts";
import { eventually } from "../support/cluster.ts";
import { once } from "../support/once.ts";
import { scrapeOperator } from "../support/operator.ts";
import { backup, branch, instance } from "../support/resources.ts";
import { canBackUp } from "./bucket.ts";
import { ON_REQUEST, useBackupFixture } from "./fixture.ts";
import { useJobPods, VAULT } from "./job-pods.ts";

const fixture = await useBackupFixture();
const { apply, bucket, until, untilBackup } = fixture;
const pods = useJobPods(fixture.name);

const destination = canBackUp ? bucket.destination() : { volumeClaimName: "vault" };
const app = (policy, more) =>
  instance("app", { branchTemplates: 0, backups: { destination, ...ON_REQUEST, ...policy }, ...more });
const scheduled = () => fixture.list("backup", "gel-operator.dev/occasion=schedule");
const eventsOf = (reason) => fixture.kubectl(["get", "events", `--field-selector=reason=${reason}`]);
const patiently = (check) => eventually(check, { timeout: 300_000 });
const OFTEN = { schedule: "@every 5s", keep: 1 };

/** Each of these is refused, at one step of the Instance's reconcile or another, while its pod serves. */
const MISTAKES = {
  networkPolicy: { from: [{ ipBlock: { cidr: "everyone" } }] },
  tls: { secretName: "absent" },
  podTemplate: { tolerations: [{ key: "not a key" }] },
};

beforeAll(async () => {
  await apply([VAULT, app()]);
  await (canBackUp ? fixture.start() : until.instance("app"));
  if (canBackUp) await fixture.gel.run("main", "create type T; insert T");
});

test("a destination alone has a nightly schedule, and a warning while it cannot be opened", async () => {
  await apply(instance("app", { branchTemplates: 0, backups: { destination: { volumeClaimName: "absent" } } }));
  const { status } = await until.instance("app");
  expect(status.nextBackup).toMatch(/T0[1-4]:\d\d:00Z$/);
  expect(Date.parse(status.nextBackup) - Date.now()).toBeLessThanOrEqual(86_400_000);
  expect(status.backedUpBranches).toMatchObject([{ name: "main" }]);
  expect(status.warnings).toEqual([expect.stringMatching(/No backup can be taken.*absent/)]);

  await apply(app());
  const { nextBackup, backedUpBranches, warnings } = (await until.instance("app")).status;
  expect([nextBackup, backedUpBranches, warnings]).toEqual([undefined, undefined, undefined]);
});

test("the Instance reports its schedule, and neither controller writes at rest", async () => {
  await apply(app({ schedule: "0 25 * * *" }));
  await until.instance("app", "InvalidSchedule");
  await apply(app({ schedule: "0 2/6 29 2 *" }));
  const { metadata, status } = await until.instance("app");
  expect(status).toMatchObject({ nextBackup: expect.stringMatching(/-02-29T02:00:00Z$/) });
  expect(status.backedUpBranches).toMatchObject([{ name: "main" }]);

  const reconciles = async () =>
    Number(/reconciles_total\{kind="Schedule",result="ready"\} (\d+)/.exec(await scrapeOperator())?.[1] ?? 0);
  for (const touch of ["1", "2"]) {
    const before = await reconciles();
    await fixture.patch("service", "app-gel", { metadata: { annotations: { touch } } });
    await eventually(async () => (await reconciles()) > before);
  }
  expect((await fixture.get("instance", "app")).metadata.resourceVersion).toBe(metadata.resourceVersion);
  expect(await scheduled()).toEqual([]);
});

const scheduledWhileStalled = once(async () => {
  await apply(app({}, MISTAKES));
  await until.instance("app", "InvalidSpec");
  await apply(app(OFTEN, MISTAKES));
});

test("backups start while the Instance is stalled, in pods like the one that serves", async () => {
  await scheduledWhileStalled();
  expect(JSON.stringify((await pods.started("app-main-")).spec)).not.toContain("not a key");
});

describe.runIf(canBackUp)("on Gel", () => {
  const completed = once(async () => {
    await scheduledWhileStalled();
    return patiently(async () => (await scheduled()).find(isComplete) ?? false);
  });

  test("scheduled backups complete, and are pruned, while the Instance is stalled", async () => {
    const { metadata, status } = await completed();
    await patiently(async () => (await fixture.find("backup", metadata.name)) === null);
    expect(await bucket.paths()).not.toContain(status.path);
    expect(await eventsOf("PodTemplateIgnored")).toContain("not a key");
    await until.instance("app", "InvalidSpec");
  });

  test.for([
    ["refused", { priorityClassName: "absent" }, "no PriorityClass with name absent"],
    ["unplaced", { nodeSelector: { disk: "absent" } }, "didn't match Pod's node affinity/selector"],
  ])("a backup whose pod is %s under the spec's podTemplate is made all the same", async ([name, podTemplate, why]) => {
    // The refused version keeps the template from the server's pod.
    await apply(app({}, { podTemplate, version: "7.0" }));
    await until.instance("app", "VersionRefused");
    await apply(backup(name, { instance: "app", name: "main" }));
    await untilBackup(name);
    expect(await eventsOf("PodTemplateIgnored")).toContain(why);
  });

  /** Loses the data and starts over. Gives the last backup of the lost data. */
  const startedOver = once(async () => {
    await completed();
    await apply(app({ keep: 1 }, { stopped: true }));
    await until.instance("app", "Stopped");
    await fixture.remove("pvc", "app-gel");
    const old = await patiently(async () => {
      const all = await scheduled();
      return all.every(({ metadata }) => !metadata.deletionTimestamp) && all;
    });
    const kept = old.filter(isComplete).at(-1);

    await apply(app(OFTEN));
    const { status } = await until.instance("app", "DataLost");
    expect(await scheduled()).toHaveLength(old.length);
    await apply(app(OFTEN, { startOver: status.dataId }));
    const isNew = (one) => isComplete(one) && one.status.lineage !== kept.status.lineage;
    const first = await patiently(async () => (await scheduled()).find(isNew) ?? false);
    await patiently(async () => (await fixture.find("backup", first.metadata.name)) === null);
    await apply(app());
    return kept;
  });

  test("lost data is not backed up, and its backups outlast those made after startOver", async () => {
    const kept = await startedOver();
    await untilBackup(kept.metadata.name);
    expect(await bucket.paths()).toContain(kept.status.path);
  });

  test("a new Branch waits for a choice if the destination has backups of its name, which is searched once", async () => {
    const { status } = await startedOver();
    await fixture.kubectl(["delete", "backup", "--all", "--timeout=5m"]);
    await apply([branch("production", { name: "main" }), branch("novel")]);
    const lost = await until.branch("production", "BranchLost");
    const [, path] = /--path (\S+)/.exec(lost.status.conditions[0].message);
    expect(JSON.parse(await bucket.get(`${path}.manifest.json`)).lineage).toBe(status.lineage);
    await until.branch("novel");
    await fixture.gelctl(["branch", "reset", "production", "--yes"]);
    const searches = pods.seen.map(({ metadata }) => metadata.name).filter((name) => name.includes("-search-"));
    expect(new Set(searches).size).toBe(2);
  });
});
