/* eslint-disable @typescript-eslint/no-unused-vars -- A transaction is only held. */
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { canBackUp } from "../backup/bucket.ts";
import { useBackupFixture } from "../backup/fixture.ts";
import { Laptop } from "../cli/laptop.ts";
import { hasTmux, Terminal } from "../cli/terminal.ts";
import { eventually } from "../support/cluster.ts";
import { backup, branch, configMap, history } from "../support/manifests.ts";
import { once } from "../support/once.ts";
import { openTransactionOn } from "../support/open-transaction.ts";
import { scrapeOperator } from "../support/operator.ts";

const fixture = await useBackupFixture();
const { apply, patch, get, gel, gelctl, until, untilBackup, bucket, revisionsOf } = fixture;
const laptop = new Laptop(fixture.name);
const started = once(fixture.start);
const USER = "create type User { create property name: str; };";
const ADD = "alter type User { create property email: str; };";

/** A Branch at the first of these migrations, and a way to give it the others. */
async function atFirstOf(name, scripts, spec = {}) {
  await started();
  const migrations = history(...scripts);
  await apply([configMap(name, migrations.slice(0, 1)), branch(name, { migrations: { configMaps: [name], ...spec } })]);
  await until.branch(name);
  return { migrations, push: () => apply(configMap(name, migrations)) };
}

const timeouts = async () => Number(/^gel_operator_lock_timeouts_total (\d+)/m.exec(await scrapeOperator())[1]);

describe.runIf(canBackUp)("a migration", () => {
  test("steps back from an open transaction, lets queries through, and lands when that ends", async () => {
    const { migrations, push } = await atFirstOf("blocked", [USER, ADD]);
    const before = await timeouts();
    {
      using _ = await openTransactionOn(gel, "blocked", "User");
      await push();
      const { status } = await until.branch("blocked", "WaitingForLock", {
        message: /lock on default::User.*open for \d+ s/,
      });
      expect(JSON.stringify(status)).not.toContain("select");
      await gel.run("blocked", "insert User { name := 'meanwhile' }");
      expect(await revisionsOf("blocked")).toHaveLength(1);
      expect(await timeouts()).toBeGreaterThan(before);
    }
    await until.revision("blocked", migrations);
    expect(await gel.query("blocked", "select User { name, email }")).toEqual([{ name: "meanwhile", email: null }]);
  });

  test("with a lockTimeout of 0s queues, and gelctl top shows behind whom", async () => {
    const { migrations, push } = await atFirstOf("patient", [USER, ADD], { lockTimeout: "0s" });
    {
      using _ = await openTransactionOn(gel, "patient", "User");
      await push();
      await eventually(async () => {
        const { backends, clients } = JSON.parse(await gelctl(["top", "--output=json"]));
        const { waits } = backends.find((one) => one.waits?.seconds > 2);
        expect(waits.type).toBe("default::User");
        expect(backends.find(({ pid }) => waits.forPids.includes(pid))).toMatchObject({
          branch: "patient",
          state: "idle in transaction",
          query: expect.stringContaining("User"),
        });
        expect(clients[0].connections).toBeGreaterThan(1);
      });
      expect(await gelctl(["top"])).toMatch(/Waiting for a lock\n.*\n.*patient.*default::User/);
      if (hasTmux) await (await Terminal.open(laptop, "top")).shows("Waiting for a lock");
    }
    await until.revision("patient", migrations);
  });

  test("builds an index beside the application, once an open transaction has ended", async () => {
    const index = "alter type User { create index on (.name) { set build_concurrently := true } };";
    const { migrations, push } = await atFirstOf("indexed", [USER, index]);
    {
      using _ = await openTransactionOn(gel, "indexed", "User");
      await push();
      await eventually(async () => expect(await revisionsOf("indexed")).toHaveLength(2));
      await gel.run("indexed", "insert User { name := 'meanwhile' }");
    }
    await until.revision("indexed", migrations);
    expect(await gel.query("indexed", "select (select schema::Index filter .build_concurrently).active")).toEqual([
      true,
    ]);
  });

  test("never takes an index whose build has failed for a finished one", async () => {
    const on = "index on (<int64>.name)";
    const create = `alter type User { create ${on} { set build_concurrently := true } };`;
    const scripts = [USER, create, `alter type User { drop ${on} };`, create];
    const { migrations, push } = await atFirstOf("unbuilt", scripts);
    await gel.run("unbuilt", "insert User { name := 'no number' }");
    await apply(configMap("unbuilt", migrations.slice(0, 2)));
    await until.branch("unbuilt", "MigrationFailed", { message: "InvalidValueError" });
    await gel.run("unbuilt", "update User set { name := '1' }");
    await expect(gelctl(["branch", "retry", "unbuilt"])).rejects.toThrow("MigrationFailed");
    await until.branch("unbuilt", "MigrationFailed", { message: "has failed or was cut off" });

    await push();
    await until.revision("unbuilt", migrations);
    expect(await gel.query("unbuilt", "select (select schema::Index filter .build_concurrently).active")).toEqual([
      true,
    ]);
  });

  test("can be taken back while it waits", async () => {
    const { migrations, push } = await atFirstOf("regretted", [USER, ADD]);
    using _ = await openTransactionOn(gel, "regretted", "User");
    await push();
    await until.branch("regretted", "WaitingForLock");
    await apply(configMap("regretted", migrations.slice(0, 1)));
    await until.revision("regretted", migrations.slice(0, 1));
  });

  test("that queues without a limit steps back once it is given one", async () => {
    const { push } = await atFirstOf("limited", [USER, ADD], { lockTimeout: "0s" });
    using _ = await openTransactionOn(gel, "limited", "User");
    await push();
    await eventually(async () => expect(await gelctl(["top"])).toMatch(/Waiting for a lock\n.*\n.*limited/));
    await patch("branch", "limited", { spec: { migrations: { lockTimeout: "500ms" } } });
    await until.branch("limited", "WaitingForLock");
    expect(await gel.query("limited", "select count(User)")).toEqual([0]);
  });

  test("lands under a steady load of short transactions", async () => {
    const { migrations, push } = await atFirstOf("busy", [USER, ADD]);
    const stop = new AbortController();
    const load = async () => {
      while (!stop.signal.aborted) {
        using _ = await openTransactionOn(gel, "busy", "User");
        await sleep(100);
      }
    };
    const landed = push().then(() => until.revision("busy", migrations));
    await Promise.all([load(), load(), landed.finally(() => stop.abort())]);
    expect(await revisionsOf("busy")).toHaveLength(2);
  });

  test("that overlapping transactions keep out names a lockTimeout with which it lands", async () => {
    const { migrations, push } = await atFirstOf("crowded", [USER, ADD]);
    const stop = new AbortController();
    const client = async (_, index) => {
      await sleep(300 * index);
      while (!stop.signal.aborted) {
        using _ = await openTransactionOn(gel, "crowded", "User");
        await sleep(1000 + 200 * index);
      }
    };
    const follow = async () => {
      await push();
      const advice = /lockTimeout to (\d+s)/;
      const isAdvised = ({ status }) => advice.test(JSON.stringify(status));
      const { status } = await until.branch("crowded", "WaitingForLock", { where: isAdvised });
      const [, lockTimeout] = advice.exec(JSON.stringify(status));
      await patch("branch", "crowded", { spec: { migrations: { lockTimeout } } });
      await until.revision("crowded", migrations);
    };
    await Promise.all([...Array.from({ length: 6 }, client), follow().finally(() => stop.abort())]);
    expect(await revisionsOf("crowded")).toHaveLength(2);
  });

  test("that fills in rows blocks their writers, which promote shows before it approves", async () => {
    const backfill = "update User set { name := str_upper(.name) };";
    const { migrations, push } = await atFirstOf("filled", [USER, backfill]);
    const follows = { promoteFrom: { branch: "filled" }, toRevision: migrations[0].id, maxLockTime: "1ms" };
    await apply(branch("follower", { migrations: follows }));
    await until.revision("follower", migrations.slice(0, 1));
    await gel.run("follower", "for n in range_unpack(range(0, 20000)) insert User { name := 'a' ++ <str>n }");
    await push();
    await until.revision("filled", migrations);

    const hurried = await laptop.start("branch promote filled follower --approve --yes --no-wait");
    expect(hurried).toMatchObject({ exitCode: 64, stderr: expect.stringContaining("must wait for its rehearsal") });
    const { stderr } = await laptop.start("branch promote filled follower --approve --yes");
    expect(stderr).toMatch(/On a copy, it ran for .* blocked writes to default::User for/);
    expect(await revisionsOf("follower")).toHaveLength(2);
  });

  test("waits for a dump without asking for a lock", async () => {
    const { migrations, push } = await atFirstOf("dumped", [USER, ADD]);
    await gel.run(
      "dumped",
      "for n in range_unpack(range(0, 600)) insert User { name := str_repeat(<str>uuid_generate_v4(), 3000) }",
    );
    bucket.fault("hang");
    await apply(backup("slow", { branch: "dumped", verify: false }));
    await eventually(async () => expect(await bucket.openUploads()).toHaveLength(1));
    await push();
    await until.branch("dumped", "Migrating", { message: "waits for a dump" });
    bucket.fault("none");
    expect((await untilBackup("slow")).status.revision).toBe(migrations[0].id);
    await until.revision("dumped", migrations);
  });

  test("whose own work outlasts lockTimeout lands, once its cost is approved", async () => {
    const rewrite = "alter type User { create required property token: str { set required using (<str>.id); }; };";
    const { migrations, push } = await atFirstOf("large", [USER, rewrite], {
      lockTimeout: "100ms",
      maxLockTime: "100ms",
    });
    await gel.run("large", "for n in range_unpack(range(0, 20000)) insert User { name := <str>n }");
    await push();
    const { status } = await until.branch("large", "ApprovalRequired", {
      message: "exceeded the maxLockTime of 100ms",
    });
    expect(status.plan[0].rehearsal.blocks).toMatchObject([{ type: "default::User", reads: true }]);
    expect(await gelctl(["branch", "diff", "large", "large"])).toContain("blocked default::User for");

    await patch("branch", "large", { spec: { migrations: { approvedRevision: migrations[1].id } } });
    await until.revision("large", migrations);
    expect((await get("branch", "large")).status.runs[0].error).toBeUndefined();
  });
});
