import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Stalled } from "./not-ready.ts";
import { Tasks } from "./tasks.ts";

let tasks: Tasks;
let shutdown: AbortController;
let idle: string[];

beforeEach(() => {
  vi.useFakeTimers();
  shutdown = new AbortController();
  idle = [];
  tasks = new Tasks(shutdown.signal, (server) => idle.push(server));
});

afterEach(() => vi.useRealTimers());

function start(run, { key = "a", ...spec } = {}) {
  const defaults = { reason: "Migrating", message: "Migrating.", server: "ns/app", uid: "uid", inputs: "same" };
  return tasks.start(key, { ...defaults, onChange: () => undefined, isWanted: () => true, run, ...spec });
}

const refused = new Stalled("MigrationFailed", "The file is refused.");
const refuse = () => Promise.reject(refused);
const untilAborted = ({ signal }) => new Promise((_, reject) => signal.addEventListener("abort", reject));

test("a server is busy until its last task has ended", async () => {
  const ended = new Promise((onChange) => start(async () => undefined, { onChange }));
  start(untilAborted, { key: "b" });
  await ended;
  expect([tasks.isBusy("ns/app"), tasks.isBusy("ns/other"), idle]).toEqual([true, false, []]);
  tasks.cancel("b");
  await tasks.drain();
  expect([tasks.isBusy("ns/app"), idle]).toEqual([false, ["ns/app"]]);
});

test("work that reads from a second server keeps both busy, until it is cancelled for a change", async () => {
  let isWanted = true;
  start(untilAborted, { source: "other/app", isWanted: () => isWanted });
  tasks.cancelIfChanged("a");
  await vi.advanceTimersByTimeAsync(1);
  expect([tasks.isBusy("ns/app"), tasks.isBusy("other/app")]).toEqual([true, true]);
  isWanted = false;
  tasks.cancelIfChanged("a");
  await tasks.drain();
  expect(idle).toEqual(["ns/app", "other/app"]);
});

test("refused work is tried again after 30 seconds, rising to 10 minutes", async () => {
  const times = [];
  // A reconcile follows each change, and asks for the same work again.
  const reconcile = () =>
    tasks.progress("a") ?? start(() => (times.push(Date.now()), refuse()), { onChange: reconcile });
  reconcile();
  await vi.advanceTimersByTimeAsync(3_600_000);
  const waits = times.slice(1).map((time, index) => Math.round((time - times[index]) / 1000));
  // The jitter takes off up to a tenth.
  expect(waits[0]).toSatisfy((seconds) => seconds >= 27 && seconds <= 30);
  expect(waits[1]).toBeGreaterThan(30);
  expect(waits.at(-1)).toSatisfy((seconds) => seconds >= 540 && seconds <= 600);
});

test("costly work that keeps failing is tried a few times a day", async () => {
  let attempts = 0;
  const reconcile = () =>
    tasks.progress("a") ?? start(() => (attempts++, refuse()), { onChange: reconcile, isCostly: true });
  reconcile();
  await vi.advanceTimersByTimeAsync(86_400_000);
  attempts = 0;
  await vi.advanceTimersByTimeAsync(86_400_000);
  expect([4, 5]).toContain(attempts);
});

test("a stalled resource stays stalled during a retry, and no longer after one succeeds", async () => {
  start(refuse);
  await vi.advanceTimersByTimeAsync(30_000);
  expect(start(async () => undefined)).toBe(refused);
  await tasks.drain();
  expect(start(async () => undefined)).toMatchObject({ state: "reconciling", reason: "Migrating" });
});

test("an unexpected error is no stall, and is retried within seconds", async () => {
  start(() => Promise.reject(new Error("connection reset")));
  await tasks.drain();
  expect(start(untilAborted)).toMatchObject({
    state: "reconciling",
    reason: "Retrying",
    message: expect.stringContaining("connection reset"),
  });
  await vi.advanceTimersByTimeAsync(2000);
  expect(start(untilAborted).reason).toBe("Migrating");
});

test.for([
  ["cancelled", untilAborted, () => tasks.cancel("a")],
  ["ended by a shutdown", untilAborted, () => shutdown.abort()],
  ["no longer wanted", async (task) => task.stopIfChanged(), () => undefined],
])("work that is %s has not failed", async ([, run, end]) => {
  start(run, { isWanted: () => false });
  end();
  await tasks.drain();
  expect(start(untilAborted).reason).toBe("Migrating");
});

test("a result is kept until the status has it", async () => {
  start(async () => ({ size: 5 }));
  await tasks.drain();
  const object = { metadata: { uid: "uid" } };
  expect(tasks.resultFor("a", object)).toEqual({ size: 5 });
  expect(tasks.resultFor("a", object)).toEqual({ size: 5 });
  tasks.resultFor("a", { ...object, status: { size: 5 } });
  expect(tasks.resultFor("a", object)).toBeUndefined();
});

test("an object that is made again does not get its predecessor's result", async () => {
  start(async () => ({ size: 5 }));
  await tasks.drain();
  expect(tasks.resultFor("a", { metadata: { uid: "new" } })).toBeUndefined();
});
