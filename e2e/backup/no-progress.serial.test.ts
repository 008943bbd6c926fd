import { expect, onTestFinished, test } from "vitest";
import { PROGRESS_PORT } from "../../operator/worker/contract.ts";
import { eventually, spawnOnNode } from "../support/cluster.ts";
import { backup, branch, configMap } from "../support/resources.ts";
import { canBackUp } from "./bucket.ts";
import { NOTES, useBackupFixture } from "./fixture.ts";

const { start, apply, get, gel, until, untilBackup, bucket, branchNames } = await useBackupFixture();

// The test bed enforces no NetworkPolicy, so the node's firewall stands in for one.
const RULE = ["FORWARD", "--protocol", "tcp", "--dport", String(PROGRESS_PORT), "--jump", "DROP"];
const droppedPackets = async () => {
  const { stdout } = await spawnOnNode("iptables", ["--list", "FORWARD", "--verbose", "--numeric", "--exact"]);
  return parseInt(stdout.split("\n").find((line) => line.includes(`dpt:${PROGRESS_PORT}`)));
};

test.runIf(canBackUp)("a migration does not wait for a verification whose progress cannot be read", async () => {
  await start();
  await gel.run("main", "create type Blob { create property text: str }");
  await gel.run(
    "main",
    "for n in range_unpack(range(0, 600)) insert Blob { text := str_repeat(<str>uuid_generate_v4(), 3000) }",
  );
  await apply([configMap("notes", NOTES.slice(0, 1)), branch("notes", { migrations: { configMaps: ["notes"] } })]);
  await until.branch("notes");
  await spawnOnNode("iptables", ["--insert", ...RULE]);
  onTestFinished(() => spawnOnNode("iptables", ["--delete", ...RULE]));
  bucket.fault("stall");
  await apply(backup("large", { instance: "app", name: "main", verify: true }));
  await eventually(async () => expect((await branchNames()).join()).toContain("_operator_scratch"), {
    timeout: 240_000,
  });
  const before = await droppedPackets();

  await apply(configMap("notes", NOTES));
  await until.revision("notes", NOTES);
  await eventually(async () => expect(await droppedPackets()).toBeGreaterThan(before));
  expect((await get("backup", "large")).status.verification.result).toBe("Pending");
  bucket.fault("none");
  expect((await untilBackup("large")).status.verification.result).toBe("Passed");
});
