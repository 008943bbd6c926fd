import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { isComplete } from "../../crds/helpers/backup-status.ts";
import { blockedSeconds } from "../../crds/index.ts";
import { BACKUPS, BRANCHES } from "../../crds/constants/kinds.ts";
import type { Branch } from "../../crds/schemas/branch.ts";
import { edgeql } from "../../lib/gel/edgeql.ts";
import { UNHURRIED } from "../../lib/gel/migrations/apply.ts";
import type { Migration } from "../../lib/gel/migrations/migration.ts";
import { isReady } from "../../lib/kube/conditions.ts";
import { lastHealth } from "../../lib/kube/index.ts";
import { canBackUp, KEYS, TestBucket } from "../backup/bucket.ts";
import { officialCli } from "../backup/official-cli.ts";
import { eventually } from "../cluster/eventually.ts";
import { realGel } from "../cluster/images/gel.ts";
import { GelAccess, kube } from "../support/gel.ts";
import { backup, branch, configMap, history, instance, secret } from "../support/manifests.ts";
import { apply, patch } from "../support/objects.ts";
import { openTransactionOn } from "../support/open-transaction.ts";
import { figure, inNamespace, seconds } from "./measure.ts";
import { gelMigrate, writing } from "./official-migration.ts";

const [TRANSACTION_MS, DUMP_MS, MANY] = [45_000, 30_000, 1_000_000];
const USER = "create type User { create property name: str; };";
const ADDING = history(USER, "alter type User { create property email: str; };");

interface Outcome {
  slowestMs: number;
  failed: number;
  /** From the blocker's end until the migration has landed. */
  lateMs: number;
}

/** What a reader and a writer go through during a migration, by the operator and by `gel migrate`. */
export async function benchLocks(): Promise<void> {
  if (!canBackUp || !officialCli) {
    console.log("  Skipped: needs real Gel on the native cluster, and the official CLI's path in GEL_CLI.");
    return;
  }
  const bucket = new TestBucket();
  await bucket.start();
  await inNamespace(async (namespace) => {
    const gel = new GelAccess(namespace, "app");
    const keys = secret("s3", { ...KEYS, "ca.crt": readFileSync(bucket.caFile) });
    await apply(
      [keys, instance("app", { backups: { destination: bucket.destination(), schedule: "never" } })],
      namespace,
    );
    const ownMs = (await migrate(gel, "alone", "the operator", () => Promise.resolve({ ended: Promise.resolve() })))
      .lateMs;
    figure("The migration by itself, from the ConfigMap's change", `${(ownMs / 1000).toFixed(1)} s`);

    const blockers: Record<string, Blocker> = {
      "a transaction of 45 s": async (name) => {
        const transaction = await openTransactionOn(gel, name, "User");
        return { ended: sleep(TRANSACTION_MS).then(() => transaction[Symbol.dispose]()) };
      },
      "a slow dump": (name) => slowDump(gel, bucket, name),
    };
    for (const [index, [words, blocker]] of Object.entries(blockers).entries()) {
      const theirs = await migrate(gel, `theirs-${index}`, "gel migrate", blocker);
      const { slowestMs, failed, lateMs } = await migrate(gel, `ours-${index}`, "the operator", blocker);
      figure(
        `Behind ${words}: gel migrate`,
        `slowest query ${theirs.slowestMs.toFixed(0)} ms, ${theirs.failed} failed`,
      );
      figure("  the operator", `slowest query ${slowestMs.toFixed(0)} ms, ${failed} failed`, {
        text: "under 1 s, none",
        met: slowestMs < 1000 && failed === 0,
      });
      figure("  it lands after the blocker's end", `${(lateMs / 1000).toFixed(1)} s`, {
        text: "10 s, plus its own time",
        met: lateMs <= 10_000 + ownMs,
      });
    }
  }).finally(() => bucket.stop());
}

/** How well a rehearsal foretells the blocked time of a migration that changes every row. */
export async function benchRewrite(): Promise<void> {
  if (!realGel) {
    console.log("  Skipped: needs real Gel.");
    return;
  }
  await inNamespace(async (namespace) => {
    await apply(instance("app", { branchTemplates: 0 }), namespace);
    await rewrite(new GelAccess(namespace, "app"));
  });
}

/** Returns when it is in the way. */
type Blocker = (branch: string) => Promise<{ ended: Promise<unknown> }>;

async function slowDump(gel: GelAccess, bucket: TestBucket, name: string): ReturnType<Blocker> {
  await gel.run(
    name,
    "for n in range_unpack(range(0, 2000)) insert User { name := str_repeat(<str>uuid_generate_v4(), 3000) }",
  );
  bucket.fault("hang");
  await apply(backup(name, { branch: name, verify: false }), gel.namespace);
  await eventually(async () => (await bucket.openUploads()).length > 0, { timeout: 300_000, what: "the dump" });
  const finish = (): Promise<unknown> => {
    bucket.fault("none");
    return eventually(async () => isComplete(await kube.get(BACKUPS, { namespace: gel.namespace, name })), {
      timeout: 300_000,
    });
  };
  return { ended: sleep(DUMP_MS).then(finish) };
}

async function migrate(
  gel: GelAccess,
  name: string,
  by: "the operator" | "gel migrate",
  block: Blocker,
): Promise<Outcome> {
  await createAtFirst(gel, name, ADDING);
  let [endedAt, landedAt] = [0, 0];
  const { ended } = await block(name);
  const traffic = await underTraffic(gel, name, async () => {
    const ending = ended.then(() => (endedAt = Date.now()));
    if (by === "gel migrate") await gelMigrate(gel, name, writing(ADDING));
    else await push(gel, name, ADDING);
    landedAt = Date.now();
    await ending;
  });
  return { ...traffic, lateMs: landedAt - endedAt };
}

async function rewrite(gel: GelAccess): Promise<void> {
  const { namespace } = gel;
  const migrations = history(
    USER,
    // With a constant default from the start, Postgres would not touch the rows.
    `alter type User { create required property token: str { set required using (<str>.id); }; };
    alter type User { alter property token { set default := ''; }; };`,
  );
  await createAtFirst(gel, "large", migrations, { maxLockTime: "1ms" });
  for (let done = 0; done < MANY; done += 100_000)
    await gel.run("large", "for n in range_unpack(range(0, 100000)) insert User { name := <str>n }");
  await apply(configMap("large", migrations), namespace);
  const { status } = await untilBranch(gel, "large", (one) => lastHealth(one)?.reason === "ApprovalRequired");
  const cost = status?.plan?.[0]?.rehearsal;
  const foretold = cost ? blockedSeconds(cost) : NaN;

  // The rehearsal is not repeated, so that the longest wait is the migration's.
  await patch(
    "branch",
    "large",
    { spec: { migrations: { maxLockTime: null, toRevision: migrations[0]?.id } } },
    namespace,
  );
  const { slowestMs } = await underTraffic(gel, "large", async () => {
    await patch("branch", "large", { spec: { migrations: { toRevision: null } } }, namespace);
    await push(gel, "large", migrations);
  });
  const ratio = foretold / (slowestMs / 1000);
  figure(
    "A rewrite of 1,000,000 rows blocks reads for",
    `${(slowestMs / 1000).toFixed(1)} s; its rehearsal said ${foretold} s`,
    { text: "within a factor of 2", met: ratio >= 0.5 && ratio <= 2 },
  );
}

/** A reader and a writer, each ten times a second. */
async function underTraffic(gel: GelAccess, name: string, work: () => Promise<void>): Promise<Omit<Outcome, "lateMs">> {
  const [outcome, stop] = [{ slowestMs: 0, failed: 0 }, new AbortController()];
  const queries = [edgeql`select User { id } limit 1`, edgeql`insert User { name := 'writer' }`];
  const clients = await Promise.all(
    queries.map(async (query) => {
      const session = await gel.openAsAdmin(name);
      await session.query(query);
      return async (): Promise<void> => {
        while (!stop.signal.aborted) {
          const took = await seconds(() => session.query(query, UNHURRIED).catch(() => outcome.failed++));
          outcome.slowestMs = Math.max(outcome.slowestMs, took * 1000);
          await sleep(100);
        }
        session.close();
      };
    }),
  );
  const running = clients.map((client) => client());
  // The first queries on the new schema count too.
  await work()
    .then(() => sleep(3000))
    .finally(() => stop.abort());
  await Promise.all(running);
  return outcome;
}

async function createAtFirst(gel: GelAccess, name: string, migrations: Migration[], more = {}): Promise<void> {
  await apply(
    [configMap(name, migrations.slice(0, 1)), branch(name, { migrations: { configMaps: [name], ...more } })],
    gel.namespace,
  );
  await untilBranch(gel, name, isReady);
}

async function push(gel: GelAccess, name: string, migrations: Migration[]): Promise<void> {
  await apply(configMap(name, migrations), gel.namespace);
  await untilBranch(gel, name, ({ status }) => status?.revision === migrations.at(-1)?.id);
}

function untilBranch({ namespace }: GelAccess, name: string, holds: (branch: Branch) => boolean): Promise<Branch> {
  const read = async (): Promise<Branch | false> => {
    const found = await kube.get(BRANCHES, { namespace, name });
    return found !== undefined && holds(found) && found;
  };
  return eventually(read, { timeout: 1_800_000, what: `Branch ${name}` });
}
