import { readFileSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import path from "node:path";
import { generateIdentity } from "age-encryption";
import type { Backup } from "../../crds/schemas/backup.ts";
import { lastError } from "../../lib/gel/last-error.ts";
import type { Usage } from "../../operator/worker/contract.ts";
import { KEYS, TestBucket } from "../backup/bucket.ts";
import { officialCli, runOfficialCli } from "../backup/official-cli.ts";
import { realGel } from "../cluster/images/gel.ts";
import { operatorLog } from "../cluster/install.ts";
import { withScratchDir } from "../cluster/scratch.ts";
import { kubectl } from "../cluster/tools.ts";
import { GelAccess } from "../support/gel.ts";
import { canSpawnOnNode } from "../support/network/node-network.ts";
import { apply, get } from "../support/objects.ts";
import { figure, inNamespace, median } from "./measure.ts";

const SIZES = [200_000, 2_000_000];
const BATCH = 100_000;
const ROUNDS = 7;
const MEMORY_MIB = 150;
/** Of a backup to S3 against `gel dump`, and of an encrypted backup against a plain one. */
const RATIO = 1.2;

const resource = (kind: string, name: string, spec: object): object => ({
  apiVersion: "gel-operator.dev/v1",
  kind,
  metadata: { name },
  spec,
});

/** Times the Jobs beside `gel dump` and `gel restore`, which GEL_CLI names. It needs an installed operator. */
export async function benchBackup(): Promise<void> {
  if (!realGel || !canSpawnOnNode) {
    console.log("Backups: skipped. They need real Gel and the native cluster.");
    return;
  }
  await inNamespace(async (namespace) => {
    const [bucket, gel] = [new TestBucket(), new GelAccess(namespace, "app")];
    try {
      await bucket.start();
      await prepare(gel, bucket);
      for (const [index, rows] of SIZES.entries()) {
        for (let from = SIZES[index - 1] ?? 0; from < rows; from += BATCH) await insertRows(gel, from);
        await measure(gel, bucket, rows);
      }
    } finally {
      await bucket.stop();
    }
  });
}

async function prepare(gel: GelAccess, bucket: TestBucket): Promise<void> {
  const stringData = { ...KEYS, "ca.crt": readFileSync(bucket.caFile, "utf8") };
  const pvc = { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "1Gi" } } };
  await apply(
    [
      { apiVersion: "v1", kind: "Secret", metadata: { name: "s3" }, stringData },
      { apiVersion: "v1", kind: "Secret", metadata: { name: "age" }, stringData: { key: await generateIdentity() } },
      { apiVersion: "v1", kind: "PersistentVolumeClaim", metadata: { name: "vault" }, spec: pvc },
    ],
    gel.namespace,
  );
  await setEncryption(gel, bucket, false);
  await gel.run("main", "create type Row { create property number: int64; create property text: str }");
}

function setEncryption(gel: GelAccess, bucket: TestBucket, isOn: boolean): Promise<void> {
  const encryption = isOn ? { keySecretRef: { name: "age", key: "key" } } : undefined;
  const backups = { destination: bucket.destination(), schedule: "never", verify: false, encryption };
  return makeReady(gel, "Instance", "app", { backups });
}

/** About 140 bytes each in a dump. */
function insertRows(gel: GelAccess, from: number): Promise<void> {
  const numbers = `range_unpack(range(${from}, ${from + BATCH}))`;
  return gel.run(
    "main",
    `for n in ${numbers} union (insert Row { number := n, text := str_pad_end(<str>n, 90, 'x') })`,
  );
}

function measure(gel: GelAccess, bucket: TestBucket, rows: number): Promise<void> {
  return withScratchDir(async (directory) => {
    const [file, main] = [path.join(directory, "main.dump"), { instance: "app", name: "main" }];
    // Postgres writes to new rows when they are first read, which would count against whoever came first.
    await gel.query("main", "select sum(len(Row.text))");
    const toVolume: Usage[] = [];
    const toBucket: Usage[] = [];
    const encrypted: Usage[] = [];
    const dumps: (number | string)[] = [];
    for (let round = 0; round < ROUNDS; round++) {
      const name = `${rows}-${round}`;
      toVolume.push(await job(gel, "Backup", `volume-${name}`, { ...main, destination: { volumeClaimName: "vault" } }));
      dumps.push(await timeOfficial(gel, "main", ["dump", "--include-secrets", `${file}.${round}`]));
      toBucket.push(await job(gel, "Backup", `s3-${name}`, main));
      await setEncryption(gel, bucket, true);
      encrypted.push(await job(gel, "Backup", `age-${name}`, main));
      await setEncryption(gel, bucket, false);
      // The bucket keeps its files in memory, and only the first is restored.
      if (round > 0) await removeDumps(gel, bucket, [`s3-${name}`, `age-${name}`]);
    }
    const dump = dumps.find((one) => typeof one === "string") ?? median(dumps as number[]);
    const label = `${rows.toLocaleString("en")} rows`;
    compare(`${label} to a volume`, typical(toVolume), "gel dump", dump);
    compare(`${label} to S3`, typical(toBucket), "gel dump", dump, RATIO);
    compare(`${label} to S3, encrypted`, typical(encrypted), "a plain backup", typical(toBucket).seconds, RATIO);

    const restored = await job(gel, "Branch", `ours-${rows}`, { instance: "app", from: { backup: `s3-${rows}-0` } });
    const [count] = await gel.query<number>(`ours-${rows}`, "select count(Row)");
    if (count !== rows) throw new Error(`The restore has ${String(count)} of ${rows} rows.`);
    const { status } = await get<Backup>("backup", `s3-${rows}-0`, gel.namespace);
    await writeFile(file, await bucket.get(status?.path ?? ""));
    await gel.run("_operator", `create empty branch theirs${rows}`);
    const restore = await timeOfficial(gel, `theirs${rows}`, ["restore", file]);

    compare(`${label} restored from S3`, restored, "gel restore", restore);
  });
}

async function removeDumps({ namespace }: GelAccess, bucket: TestBucket, backups: string[]): Promise<void> {
  for (const name of backups) await bucket.remove((await get<Backup>("backup", name, namespace)).status?.path ?? "");
}

/** The median time, and the most memory. */
function typical(runs: Usage[]): Usage {
  return {
    seconds: median(runs.map(({ seconds }) => seconds)),
    peakBytes: Math.max(...runs.map(({ peakBytes }) => peakBytes)),
  };
}

function compare(
  what: string,
  { seconds, peakBytes }: Usage,
  command: string,
  theirs: number | string,
  ratio = 1,
): void {
  const took = `${seconds.toFixed(1)} s`;
  if (typeof theirs === "string") figure(what, `${took}  (${command}: ${theirs})`);
  else
    figure(what, took, { text: `${ratio} times ${command}'s ${theirs.toFixed(1)} s`, met: seconds <= ratio * theirs });
  const mib = peakBytes / 2 ** 20;
  figure("  the Job's peak memory", `${mib.toFixed(0)} MiB`, { text: `${MEMORY_MIB} MiB`, met: mib < MEMORY_MIB });
}

/** What the Job's process took from its start to its end, as the operator logs it. */
async function job(gel: GelAccess, kind: string, name: string, spec: object): Promise<Usage> {
  await makeReady(gel, kind, name, spec);
  const line = (await operatorLog(500))
    .split("\n")
    .findLast((text) => text.includes(`"${gel.namespace}/${name}"`) && text.includes("peakBytes"));
  if (!line) throw new Error(`The operator's log has nothing about the Job of ${kind} ${name}.`);
  return JSON.parse(line) as Usage;
}

async function makeReady({ namespace }: GelAccess, kind: string, name: string, spec: object): Promise<void> {
  await apply(resource(kind, name, spec), namespace);
  await kubectl(["wait", "--for=condition=Ready", `${kind}/${name}`, "--timeout=20m"], { namespace });
}

/** Its seconds, or why there are none. */
async function timeOfficial(gel: GelAccess, branch: string, args: string[]): Promise<number | string> {
  if (!officialCli) return "skipped without GEL_CLI";
  return runOfficialCli(gel, branch, args).catch((error: unknown) => `FAILED: ${lastError(String(error))}`);
}
