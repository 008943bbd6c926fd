import { QueryError, QueryTimeoutError } from "gel/dist/errors/index.js";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { MemoryServer } from "../../e2e/support/memory-server.ts";
import { MigrationRejected } from "../../lib/gel/migrations/apply.ts";
import { adviceAfter, pauseAfter, steppingBack } from "./step-back.ts";

// Fake timers do not reach this module.
vi.mock("node:timers/promises", () => ({
  setTimeout: (ms, _value, { signal }) =>
    new Promise((resolve, reject) => {
      setTimeout(() => (signal.aborted ? reject(signal.reason) : resolve(undefined)), ms);
    }),
}));
vi.mock("../../lib/gel/locks.ts", async (original) => ({
  ...(await original()),
  readStrongLocks: async () => locks(),
  readTableLocks: async () => locks(),
  readDatabaseId: async () => 1,
  readTypeNames: async () => new Map([[USERS, "default::User"]]),
  readTransactionAges: async () => new Map([[READER, 40]]),
}));

const USERS = 100;
const READER = 7;
const MINUTE = 60_000;
/** `reader` names the open transaction that has read the table, and `others` are further rows of pg_locks. */
let reader, others, lockError, workMs, isEdited;
let attempts, running, commits, messages, outcome;

beforeEach(() => {
  vi.useFakeTimers();
  reader = "report";
  others = [];
  lockError = undefined;
  workMs = 100;
  isEdited = false;
  attempts = [];
  running = undefined;
  commits = 0;
  messages = [];
  outcome = "pending";
});

afterEach(() => vi.useRealTimers());

const pass = (ms) => vi.advanceTimersByTimeAsync(ms);
const lock = (fields) => ({ database: 1, relation: USERS, mode: "AccessExclusiveLock", now: new Date(), ...fields });

function locks() {
  if (lockError) throw lockError;
  return [
    reader && lock({ pid: READER, transaction: reader, mode: "AccessShareLock", granted: true }),
    running && lock({ pid: 8, transaction: "ddl", granted: !reader, waitingSince: running.since }),
    ...others.map(lock),
  ].filter(Boolean);
}

/** As in Postgres: it queues behind the reader and then works, unless it is cancelled or runs out of time. */
async function alterTable(_session, limitMs) {
  const attempt = { since: new Date(), limitMs };
  attempts.push(attempt);
  running = attempt;
  for (let workedMs = 0; workedMs < workMs; workedMs += reader ? 0 : 50) {
    await new Promise((resolve) => setTimeout(resolve, 50));
    if (running !== attempt) throw new Error("the connection was closed");
    if (limitMs && Date.now() - attempt.since.getTime() >= limitMs) {
      running = undefined;
      throw new MigrationRejected(
        { origin: "00002.edgeql" },
        new QueryTimeoutError("canceled due to statement timeout"),
      );
    }
  }
  running = undefined;
  commits++;
}

function stopIfChanged() {
  if (isEdited) throw new Error("superseded");
}

function migrate(lockTimeoutMs, run = alterTable) {
  const server = Object.assign(new MemoryServer().connect({ stopIfChanged }), {
    on: async () => ({ run: async () => undefined }),
    fork: () => server,
    leave: () => (running = undefined),
  });
  const ddl = { title: "Migration m1a", run, isDone: async () => commits > 0 };
  const onWait = (message) => messages.push(message);
  steppingBack(server, "main", ddl, { lockTimeoutMs, admit: (attempt) => attempt(), onWait, stopIfChanged }).then(
    () => (outcome = "done"),
    (error) => (outcome = error.message),
  );
}

async function expectToLand(attemptsInAll) {
  await pass(2 * MINUTE);
  expect({ outcome, commits, attempts: attempts.length }).toEqual({
    outcome: "done",
    commits: 1,
    attempts: attemptsInAll,
  });
}

describe("a migration", () => {
  test("is cancelled once it has queued for its lockTimeout, and says what is in its way", async () => {
    migrate(500);
    await pass(450);
    expect(running).toBeDefined();
    await pass(50);
    expect(running).toBeUndefined();
    expect(messages[0]).toContain("lock on default::User, which a transaction holds that has been open for 40 s");
  });

  test.for([
    ["for less than its lockTimeout", 500, 400],
    ["with a lockTimeout of 0", 0, MINUTE],
  ])("that queues %s is not cancelled", async ([, lockTimeoutMs, waitMs]) => {
    migrate(lockTimeoutMs);
    await pass(waitMs);
    reader = undefined;
    await expectToLand(1);
  });

  test.for([
    ["nobody waits", []],
    ["a query queues behind it", [{ mode: "AccessShareLock" }]],
    ["another branch's migration queues", [{ database: 2 }]],
  ])("works for longer than its lockTimeout while %s", async ([, waits]) => {
    reader = undefined;
    others = waits.map((wait) => ({ pid: 9, granted: false, waitingSince: new Date(), ...wait }));
    workMs = MINUTE;
    migrate(500);
    await expectToLand(1);
  });

  test("is not tried again until the transaction in its way has ended", async () => {
    migrate(500);
    await pass(10 * MINUTE);
    expect(attempts).toHaveLength(1);
    reader = undefined;
    await expectToLand(2);
  });

  test("does not wait for a transaction that began after it stepped back, but lets the queue drain", async () => {
    migrate(500);
    await pass(500);
    reader = "next report";
    await pass(800);
    expect(attempts).toHaveLength(1);
    await pass(300);
    expect(attempts).toHaveLength(2);
  });

  test("that has kept another table locked pauses for ten times as long", async () => {
    others = [{ pid: 8, relation: USERS + 1, granted: true }];
    migrate(5000);
    await pass(5000);
    reader = undefined;
    await pass(45_000);
    expect(attempts).toHaveLength(1);
    await expectToLand(2);
  });

  test("that committed just as it was cancelled is not run twice", async () => {
    migrate(500);
    await pass(500);
    reader = undefined;
    commits++;
    await expectToLand(1);
  });

  test.for([
    ["queues without a limit", 0],
    ["has stepped back", 500],
  ])("that %s is ended by an edit", async ([, lockTimeoutMs]) => {
    migrate(lockTimeoutMs);
    await pass(2000);
    isEdited = true;
    await pass(250);
    expect(outcome).toBe("superseded");
    reader = undefined;
    await pass(MINUTE);
    expect(commits).toBe(0);
  });

  test("that has its lock is not ended by an edit", async () => {
    reader = undefined;
    workMs = 5000;
    migrate(500);
    await pass(1000);
    isEdited = true;
    await expectToLand(1);
  });

  test.for([
    ["shown", undefined],
    ["hidden", new QueryError("permission denied")],
  ])("that fails is not tried again, where locks are %s", async ([, error]) => {
    lockError = error;
    const run = vi.fn().mockRejectedValue(new QueryError("no such type"));
    migrate(500, run);
    await pass(MINUTE);
    expect(outcome).toContain("no such type");
    expect(run).toHaveBeenCalledOnce();
  });
});

describe("where the server hides its locks", () => {
  beforeEach(() => void (lockError = new QueryError("permission denied")));

  test("the limit doubles with each attempt, up to eight times the lockTimeout", async () => {
    migrate(500);
    await pass(MINUTE);
    expect(attempts.slice(0, 5).map(({ limitMs }) => limitMs)).toEqual([500, 1000, 2000, 4000, 4000]);
    expect(messages[0]).toMatch(/did not end within 500 ms.*does not show its locks \(permission denied\)/);
  });

  test("a migration lands once the limit is longer than its work", async () => {
    reader = undefined;
    workMs = 1500;
    migrate(500);
    await expectToLand(3);
  });

  test("a lockTimeout of 0 sets no limit", async () => {
    migrate(0);
    await pass(MINUTE);
    reader = undefined;
    await expectToLand(1);
  });
});

test("a lost connection is not taken for hidden locks", async () => {
  lockError = new Error("the connection was lost");
  migrate(500);
  await pass(MINUTE);
  expect(outcome).toBe("the connection was lost");
  expect(attempts).toEqual([]);
});

test("an attempt that locked nothing is repeated within a second at first, and within 30 at most", () => {
  expect(pauseAfter(1, 0)).toBeLessThanOrEqual(1000);
  expect(pauseAfter(50, 0)).toSatisfy((ms) => ms >= 27_000 && ms <= 30_000);
});

test("a rewrite that gives up on a later table does not keep the first one locked most of the time", () => {
  expect(pauseAfter(1, 60_000)).toBe(600_000);
});

test("a lockTimeout is named once transactions have been in the way twice, and outlasts the recent ones", () => {
  expect(adviceAfter([60_000], 500)).toBe("");
  expect(adviceAfter([1200, 1900], 500)).toContain("lockTimeout to 3s");
  expect(adviceAfter([60_000, 1200, 1900, 1500], 500)).toContain("lockTimeout to 3s");
});
