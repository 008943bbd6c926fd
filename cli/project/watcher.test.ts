import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Debounced } from "./watcher.ts";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function slowJob() {
  const endings = [];
  const job = new Debounced(() => new Promise((resolve, reject) => endings.push({ resolve, reject })));
  const burst = async () => {
    for (let change = 0; change < 5; change++) job.trigger();
    await vi.runAllTimersAsync();
  };
  return { endings, burst };
}

test("bursts during a run give one more run, after it", async () => {
  const { endings, burst } = slowJob();
  await burst();
  await burst();
  await burst();
  expect(endings).toHaveLength(1);
  endings[0].resolve();
  await vi.runAllTimersAsync();
  endings[1].resolve();
  await vi.runAllTimersAsync();
  expect(endings).toHaveLength(2);
});

test("one job does not wait for another", async () => {
  const jobs = [slowJob(), slowJob()];
  for (const { burst } of jobs) await burst();
  expect(jobs.map(({ endings }) => endings.length)).toEqual([1, 1]);
});

test("a failure is shown, and the next change runs the job again", async () => {
  using stderr = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  const { endings, burst } = slowJob();
  await burst();
  endings[0].reject(new Error("broken"));
  await burst();
  expect(stderr).toHaveBeenCalledWith(expect.stringContaining("broken"));
  expect(endings).toHaveLength(2);
});
