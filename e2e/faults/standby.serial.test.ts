import { afterAll, beforeAll, expect, test } from "vitest";
import { serviceHost } from "../../crds/helpers/names.ts";
import { isReady } from "../../lib/kube/conditions.ts";
import { eventually, installOperator, kubectl, operatorImage, release } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { awaitReplicas, leaderName } from "../support/operator.ts";
import { branch, configMap, history, instance } from "../support/resources.ts";
import { installFaultInjector, order } from "./operator.ts";

const fixture = await useFixture();
const { apply, until, revisionsOf } = fixture;
const migrations = history(...Array.from({ length: 7 }, (_, index) => `create type Step${index};`));

beforeAll(async () => {
  await installFaultInjector({ replicas: 2 });
  await apply([instance("app"), instance("hung"), configMap("m", migrations.slice(0, 1))]);
  await apply(branch("main", { migrations: { configMaps: ["m"] } }));
  await Promise.all([until.branch("main"), until.instance("hung")]);
});
afterAll(() => installOperator(operatorImage));

test("a leader that is frozen in the middle of its work is replaced, and writes nothing when it wakes", async () => {
  const [{ metadata }] = await awaitReplicas(2);
  const frozen = order("freeze-in-a-write", "25");
  await apply(configMap("m", migrations.slice(0, 6)));
  expect(await frozen).toBe(true);
  await until.revision("main", migrations.slice(0, 6));

  const afterWaking = await eventually(async () => {
    const log = await kubectl(["logs", metadata.name], { namespace: release.namespace });
    return /"wakes"(.*?)lost the lease.*?waiting for the lease/s.exec(log)?.[0] ?? false;
  });
  expect(afterWaking).not.toContain("sees a write");
  expect(await leaderName()).not.toBe(metadata.name);
  expect(await revisionsOf("main")).toEqual(migrations.slice(0, 6).map(({ id }) => id));
});

test("a server that hangs with more Branches than there are workers holds up no other Instance", async () => {
  await apply(branch("source", { instance: "hung" }));
  await until.branch("source");
  await order("hang", serviceHost("hung", fixture.name));
  const following = { migrations: { promoteFrom: { branch: "source" } } };
  await apply(Array.from({ length: 5 }, (_, index) => branch(`follower-${index}`, following)));
  await apply(Array.from({ length: 40 }, (_, index) => branch(`stuck-${index}`, { instance: "hung" })));
  await apply(configMap("m", migrations));
  await until.revision("main", migrations);
  await fixture.reconcile("instance", "app");
  expect((await fixture.list("branch")).filter(isReady).map(({ metadata }) => metadata.name)).toEqual([
    "main",
    "source",
  ]);
  await fixture.kubectl(["delete", "branch", "--all"]);
  await order("hang");
});
