import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { usableBytes } from "../../crds/index.ts";
import { MemoryServer } from "../../e2e/support/memory-server.ts";
import { measureDisk } from "../../lib/gel/branches.ts";
import { withFreeSpace } from "./free-space.ts";

// Fake timers do not reach this module.
vi.mock("node:timers/promises", () => ({
  setTimeout: (ms, _value, { signal }) =>
    new Promise((resolve, reject) => {
      setTimeout(() => (signal.aborted ? reject(signal.reason) : resolve(undefined)), ms);
    }),
}));
vi.mock("../../lib/gel/branches.ts", async (original) => ({ ...(await original()), measureDisk: vi.fn() }));

const GIB = 2 ** 30;
const CAPACITY = 20 * GIB;
const SPARE = "_operator_spare_1";
let gel, free, work, stop;

beforeEach(() => {
  vi.useFakeTimers();
  gel = new MemoryServer();
  gel.add("main", "users' rows");
  free = GIB;
  work = vi.fn(() => new Promise((resolve) => setTimeout(resolve, 10_000, "done")));
  stop = vi.fn();
  vi.mocked(measureDisk).mockImplementation(async () => ({
    allBranches: usableBytes(CAPACITY) - free + (gel.branches.has(SPARE) ? GIB : 0),
  }));
});

afterEach(() => vi.useRealTimers());

/** Gives the work's result, or the error. `meanwhile` happens a second into the work. */
async function run(needed, meanwhile = () => undefined, backend = { capacity: () => CAPACITY }) {
  const server = gel.connect();
  server.access.backend = backend;
  const outcome = withFreeSpace(server, needed, work, stop).catch((error) => error);
  await vi.advanceTimersByTimeAsync(1000);
  meanwhile();
  await vi.advanceTimersByTimeAsync(20_000);
  return outcome;
}

test("work that just fits runs, and leaves the spares", async () => {
  gel.add(SPARE, "template");
  free = 2 * GIB;
  expect(await run(GIB)).toBe("done");
  expect(gel.contents()).toHaveProperty(SPARE);
});

test("work that does not fit is not begun, and the message names the setting", async () => {
  expect(await run(GIB + 1)).toMatchObject({
    state: "stalled",
    reason: "NotEnoughDisk",
    message: expect.stringContaining("Raise spec.storage.size of Instance app"),
  });
  expect(work).not.toHaveBeenCalled();
});

test("spares are dropped to free disk space, and no other branch is", async () => {
  gel.add(SPARE, "template");
  expect(await run(GIB)).toBe("done");
  expect(gel.contents()).toEqual({ main: "users' rows" });
});

test("work that does not fit without the spares either is not begun", async () => {
  gel.add(SPARE, "template");
  expect(await run(2 * GIB)).toMatchObject({ reason: "NotEnoughDisk" });
  expect(work).not.toHaveBeenCalled();
});

test("work that fills the volume, though it was expected to fit, is stopped", async () => {
  expect(await run(0, () => (free = -GIB))).toMatchObject({
    reason: "NotEnoughDisk",
    message: expect.stringContaining("needs 2 GiB"),
  });
  expect(stop).toHaveBeenCalledOnce();
});

test("work that fills the volume goes on if dropping a spare is enough", async () => {
  gel.add(SPARE, "template");
  expect(await run(0, () => (free = GIB / 2))).toBe("done");
  expect(gel.contents()).toEqual({ main: "users' rows" });
  expect(stop).not.toHaveBeenCalled();
});

test("a measurement that fails neither stops the work nor ends the watch", async () => {
  const failOnceAndFill = () => {
    vi.mocked(measureDisk).mockRejectedValueOnce(new Error("the connection was lost"));
    setTimeout(() => (free = -GIB), 5000);
  };
  expect((await run(0, failOnceAndFill)).message).toContain("needs 2 GiB");
});

test("the watch ends with the work", async () => {
  await run(0);
  expect(vi.getTimerCount()).toBe(0);
});

test("where the volume's size is unknown, any work runs", async () => {
  expect(await run(100 * GIB, undefined, { capacity: () => undefined })).toBe("done");
});
