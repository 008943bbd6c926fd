// GEL_TEST_SEED chooses other faults and other seconds.
import { availableParallelism } from "node:os";
import { execa } from "execa";
import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { canBackUp } from "../../backup/bucket.ts";
import { keysIn } from "../../soak/rows.ts";
import { eventually } from "../../support/cluster.ts";
import { failPrimary } from "../../support/failover/failures.ts";
import { RowWriter } from "../../support/failover/writer.ts";
import { once } from "../../support/once.ts";
import { scrapeOperator } from "../../support/operator.ts";
import { branch } from "../../support/resources.ts";
import { SHOP } from "../../support/rows.ts";
import { CLUSTERS, useManagedFixture } from "./fixture.ts";

const fixture = await useManagedFixture();
const { name, apply, get, remove, gel, until, bucket, sql } = fixture;
const seed = Number(process.env.GEL_TEST_SEED ?? 1);
const primary = async () => (await get(CLUSTERS, "app-pg")).status.currentPrimary;
const stateOfServers = async () => ({
  primary: await primary(),
  restarts: (await fixture.list("pods", "cnpg.io/cluster=app-pg,cnpg.io/podRole=instance")).map(
    ({ status }) => status.containerStatuses[0].restartCount,
  ),
});
const statusWhen = async (where) =>
  (await until.instance("app", "Ready", { where: ({ status }) => where(status), timeout: 480_000 })).status;

const writing = once(async () => {
  await fixture.startManaged({
    branchTemplates: 0,
    postgres: { managed: { resources: { requests: { memory: "256Mi" } } } },
  });
  await apply(SHOP);
  await until.branch("shop");
  await statusWhen(({ recoverable, postgres }) => recoverable && postgres.standbys?.length === 2);
  return RowWriter.onGel(name, "shop-connection");
});

/** Leaves two whole segments on the primary that the bucket has refused. */
async function beginOutage(writer) {
  bucket.fault("down");
  for (let round = 0; round < 3; round++) {
    await writer.writesAfter(Date.now());
    await sql(await primary(), "select pg_switch_wal()");
  }
}

const withGap = once(async () => {
  const writer = await writing();
  await beginOutage(writer);
  const lostAt = Date.now();
  await failPrimary(name, "loses its volume", () => Promise.resolve(bucket.fault("none")));
  const isClosed = ({ recoverable, postgres }) => {
    const spansGap = Date.parse(recoverable?.from) < lostAt && Date.parse(recoverable?.until) > lostAt;
    return spansGap || (postgres.archiveGap?.until && recoverable);
  };
  return { writer, lostAt, status: await statusWhen(isClosed) };
});

const afterFaults = once(async () => {
  const { writer } = await withGap();
  const all = ["is deleted", "is killed", "is switched over", "an outage", "a failover in an outage"];
  const [faults] = fc.sample(fc.shuffledSubarray(all, { minLength: all.length }), { seed, numRuns: 1 });
  for (const fault of faults) {
    if (fault.endsWith("outage")) await beginOutage(writer);
    const endOutage = () => Promise.resolve(bucket.fault("none"));
    if (fault !== "an outage") await failPrimary(name, fault.endsWith("outage") ? "is deleted" : fault, endOutage);
    await endOutage();
    await writer.writesAfter(Date.now());
  }
  const end = Date.now();
  const { recoverable } = await statusWhen((status) => Date.parse(status.recoverable?.until) > end);
  const rows = await writer.rows();
  await remove("pod", writer.name);
  const range = { min: Date.parse(recoverable.from) / 1000, max: Date.parse(recoverable.until) / 1000 };
  const seconds = fc.sample(fc.noBias(fc.integer(range)), { seed, numRuns: 10 });
  return { writer, rows, times: seconds.map((second) => 1000 * second) };
});

describe.runIf(canBackUp)("status.recoverable", { timeout: 1_800_000 }, () => {
  test("does not span the WAL that was lost with a primary's volume, and the gap is reported", async () => {
    const { lostAt, status } = await withGap();
    expect(Date.parse(status.recoverable.from)).toBeGreaterThan(lostAt);
    expect(status.warnings.join()).toContain("The archive lacks WAL");
    expect(await scrapeOperator()).toMatch(new RegExp(`gel_operator_archive_gap_age_seconds{.*${name}`));
    await apply(branch("in-gap", { from: { branch: "shop", time: new Date(lostAt).toISOString() } }));
    await until.branch("in-gap", "RecoveryFailed", { message: "Give a time outside that gap" });
    await remove("branch", "in-gap");
  });

  test("loses no acknowledged row in failovers and outages", async () => {
    const { writer, rows } = await afterFaults();
    const kept = new Set(await gel.admin("shop", (session) => keysIn(session, writer.name)));
    expect(rows.filter(({ key }) => !kept.has(key))).toEqual([]);
  });

  test("lets a drain take one of the two standbys, and the primary only after a switchover", async () => {
    await afterFaults();
    const { standbys, primary } = (await statusWhen(({ postgres }) => postgres.standbys?.length === 2)).postgres;
    expect([await fixture.mayEvict(standbys[0].name), await fixture.mayEvict(primary)]).toEqual([true, false]);
  });

  const rounds = Array.from({ length: 10 }, (_, round) => [round + 1, round % 2 ? "with" : "without"]);
  test.for(rounds)("has exactly the rows of random second %i, %s a busy loop on each core", async ([round, load]) => {
    const { writer, rows, times } = await afterFaults();
    const time = times[round - 1];
    const before = await stateOfServers();
    if (load === "with") {
      const spinners = Array.from({ length: availableParallelism() }, () =>
        execa("sh", ["-c", "while :; do :; done"], { reject: false }),
      );
      onTestFinished(() => spinners.forEach((spinner) => spinner.kill("SIGKILL")));
    }
    await apply(branch(`at-${round}`, { from: { branch: "shop", time: new Date(time).toISOString() } }));
    await until.branch(`at-${round}`, "Ready", { timeout: 600_000 });
    const recovered = new Set(await gel.admin(`at-${round}`, (session) => keysIn(session, writer.name)));
    // The row that was on its way at that time may be on either side.
    const [, ...later] = rows.filter((row) => row.time > time);
    expect(rows.filter((row) => row.time < time && !recovered.has(row.key))).toEqual([]);
    expect(later.filter(({ key }) => recovered.has(key))).toEqual([]);
    await eventually(async () => (await fixture.list(CLUSTERS)).length === 1);
    expect(await stateOfServers(), "load alone causes no failover").toEqual(before);
  });
});
