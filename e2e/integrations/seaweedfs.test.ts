import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { BACKUPS } from "../../crds/constants/kinds.ts";
import { canBackUp, KEYS } from "../backup/bucket.ts";
import { NOTES } from "../backup/fixture.ts";
import { condaPrograms, hasConda } from "../cluster/conda.ts";
import { clusterEnv, eventually, nodeAddress, spawnOnNode } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { backup, branch, configMap, instance, reaches, secret } from "../support/resources.ts";
import { Daemons } from "./daemons.ts";

const { name: namespace, apply, remove, until, gel } = await useFixture();
const endpoint = `http://${nodeAddress}:18333`;
// A signature covers the path as it is escaped, which is where clients and servers disagree.
const prefix = "db dumps/café+1=(2)";
const destination = (keys) => ({ s3: { bucket: "backups", prefix, endpoint, credentialsSecretRef: { name: keys } } });
const untilBackup = (name, reason = "Ready", expectation) => reaches(BACKUPS, namespace, name, reason, expectation);

async function listBucket() {
  const args = ["backup", "list", `--bucket=s3://backups/${prefix}`, `--endpoint=${endpoint}`, "--output=json"];
  const env = { ...clusterEnv, ...KEYS, AWS_EC2_METADATA_DISABLED: "true" };
  return (await spawnOnNode("gelctl", args, { env })).stdout;
}

async function startSeaweedFs(daemons) {
  const credentials = [{ accessKey: KEYS.AWS_ACCESS_KEY_ID, secretKey: KEYS.AWS_SECRET_ACCESS_KEY }];
  const identities = [{ name: "tester", credentials, actions: ["Admin", "Read", "List", "Write"] }];
  writeFileSync(path.join(daemons.home, "s3.json"), JSON.stringify({ identities }));
  const weed = path.join(await condaPrograms("seaweedfs"), "weed");
  daemons.start("seaweedfs", weed, [
    ...["server", "-dir=.", "-ip=127.0.0.1", "-master.telemetry=false", "-master.volumeSizeLimitMB=256"],
    ...["-s3", "-s3.config=s3.json", `-s3.ip.bind=${nodeAddress}`, "-s3.port=18333", "-s3.port.iceberg=0"],
  ]);
  const user = Object.values(KEYS).join(":");
  const create = ["--fail", "--aws-sigv4", "aws:amz:us-east-1:s3", "--user", user, "-X", "PUT", `${endpoint}/backups`];
  await eventually(() => spawnOnNode("curl", ["--noproxy", "*", ...create]), { timeout: 180_000, what: "the bucket" });
}

describe.runIf(canBackUp && hasConda)("on an S3 server that checks signatures", () => {
  const daemons = new Daemons(mkdtempSync(path.join(tmpdir(), "seaweedfs-")));
  afterAll(async () => {
    await daemons.stop();
    rmSync(daemons.home, { recursive: true });
  });
  beforeAll(async () => {
    await startSeaweedFs(daemons);
    await apply([
      secret("right", KEYS),
      secret("wrong", { ...KEYS, AWS_SECRET_ACCESS_KEY: "another-secret" }),
      instance("app", { branchTemplates: 0, backups: { destination: destination("right") } }),
      configMap("notes", NOTES.slice(0, 1)),
      branch("notes", { migrations: { configMaps: ["notes"] } }),
    ]);
    await until.branch("notes");
    const text = "str_repeat(<str>uuid_generate_v4(), 1000)";
    await gel.run("notes", `for n in range_unpack(range(0, 1000)) insert Note { text := ${text} }`);
  });

  test("a dump of several parts is written, listed, restored and deleted", async () => {
    await apply(backup("whole", { branch: "notes", deletionPolicy: "Delete" }));
    const { status } = await untilBackup("whole");
    expect(status.rows).toBe(1000);
    expect(await listBucket()).toContain(status.path);
    await apply(branch("copy", { from: { backup: "whole" } }));
    await until.branch("copy");
    expect(await gel.query("copy", "select sum(len(Note.text))")).toEqual([36_000_000]);
    await remove("backups.gel-operator.dev", "whole");
    expect(await listBucket()).not.toContain(status.path);
  });

  test("a wrong secret key is named", async () => {
    await apply(backup("refused", { branch: "notes", destination: destination("wrong") }));
    await untilBackup("refused", "StorageFailed", { message: "Check the access keys" });
  });
});
