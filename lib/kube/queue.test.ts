import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { WorkQueue } from "./queue.ts";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

function started(handle, options = {}) {
  const runs = [];
  const counted = (key) => (runs.push(key), handle(key));
  const queue = new WorkQueue({ workers: 3, perGroup: 2, groupOf: (key) => key[0], handle: counted, ...options });
  queue.start();
  return { queue, runs };
}
const after = (ms, verdict = { kind: "done" }) => new Promise((resolve) => setTimeout(resolve, ms, verdict));

test("requests that wait become one run, and those during a run one more", async () => {
  const { queue, runs } = started(() => after(10));
  for (let time = 0; time < 5; time++) queue.add("a");
  await vi.advanceTimersByTimeAsync(1);
  for (let time = 0; time < 5; time++) queue.add("a");
  await vi.advanceTimersByTimeAsync(1);
  expect([runs.length, queue.depth]).toEqual([1, 1]);
  await vi.advanceTimersByTimeAsync(100);
  expect([runs.length, queue.depth]).toEqual([2, 0]);
});

test("a group that hangs leaves workers for the others", async () => {
  const { queue, runs } = started((key) => after(key[0] === "a" ? 1e9 : 1));
  for (const key of ["a1", "a2", "a3", "a4", "b1", "b2"]) queue.add(key);
  await vi.advanceTimersByTimeAsync(100);
  expect(runs.toSorted()).toEqual(["a1", "a2", "b1", "b2"]);
});

test("retries slow down to a limit, and start over after a success", async () => {
  vi.spyOn(Math, "random").mockReturnValue(1);
  const times = [];
  const retry = { kind: "retry", backoff: { firstMs: 100, longestMs: 300 } };
  const verdicts = [retry, retry, retry, { kind: "done", againInMs: 1000 }, retry, { kind: "done" }];
  const { queue } = started(async () => (times.push(Date.now()), verdicts.shift()));
  queue.add("a");
  await vi.advanceTimersByTimeAsync(10_000);
  expect(times.slice(1).map((time, index) => time - times[index])).toEqual([100, 200, 300, 1000, 100]);
});

test("stopping waits for what runs and starts nothing more", async () => {
  const { queue, runs } = started(() => after(50), { workers: 1 });
  for (const key of ["a", "b"]) queue.add(key);
  await vi.advanceTimersByTimeAsync(1);
  const stopped = vi.fn();
  void queue.stop().then(stopped);
  await vi.advanceTimersByTimeAsync(10);
  expect(stopped).not.toHaveBeenCalled();
  await vi.advanceTimersByTimeAsync(200);
  expect([runs, stopped.mock.calls.length]).toEqual([["a"], 1]);
});
