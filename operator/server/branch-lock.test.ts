import { setTimeout as sleep } from "node:timers/promises";
import { expect, test, vi } from "vitest";
import { Locks } from "../runtime/locks.ts";
import { withBranchLock } from "./branch-lock.ts";

function setUp(jobs = []) {
  const caches = { of: () => ({ list: () => jobs, get: () => ({ status: { instance: "app", name: "main" } }) }) };
  const locks = new Locks();
  const server = {
    enqueue: (name, kind) => locks.enqueue(name, kind),
    context: { caches },
    access: { instance: { metadata: { name: "app" } } },
    pause: () => sleep(1),
  };
  const [running, waiting, ends] = [new Set(), new Set(), new Map()];
  const start = (name, kind, more) =>
    void withBranchLock(server, { kind, branch: "main", onWait: () => waiting.add(name), ...more }, async () => {
      running.add(name);
      await new Promise((resolve) => ends.set(name, resolve));
      running.delete(name);
    });
  return {
    start,
    waiting,
    end: (name) => ends.get(name)(),
    runs: (...names) => vi.waitFor(() => expect([...running]).toEqual(names)),
  };
}

test("a dump and a copy share the lock, and neither overtakes a migration that waits", async () => {
  const { start, end, runs } = setUp();
  start("dump", "dump");
  start("copy", "copy");
  start("migration", "migration");
  start("later dump", "dump");
  start("other branch", "migration", { branch: "other" });
  await runs("dump", "copy", "other branch");
  for (const name of ["dump", "copy", "other branch"]) end(name);
  await runs("migration");
  start("later migration", "migration");
  end("migration");
  await runs("later dump");
  end("later dump");
  await runs("later migration");
});

test("a migration waits for a dump from before a restart, which does not wait for it", async () => {
  const jobs = [{ metadata: { labels: { "gel-operator.dev/work": "backup-1" } } }];
  const { start, end, runs, waiting } = setUp(jobs);
  start("migration", "migration");
  start("dump", "dump", { isRunning: true });
  await runs("dump");
  expect([...waiting]).toEqual(["migration"]);
  jobs.pop();
  end("dump");
  await runs("migration");
});
