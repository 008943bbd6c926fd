import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { SpareSessions } from "./spare-sessions.ts";

const session = (isIdle = true) => ({ isIdle, close: vi.fn() });
beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

test("a session goes to one taker on the same server, and is then theirs for as long as they like", () => {
  const [spare, one] = [new SpareSessions(), session()];
  spare.give("a", one);
  expect([spare.take("b"), spare.take("a"), spare.take("a")]).toEqual([undefined, one, undefined]);
  vi.runAllTimers();
  expect(one.close).not.toHaveBeenCalled();
});

test("a session that is busy, has broken or is not asked for is closed", () => {
  const [spare, busy, broken, unwanted] = [new SpareSessions(), session(false), session(), session()];
  spare.give("a", busy);
  spare.give("a", broken);
  spare.give("b", unwanted);
  broken.isIdle = false;
  expect(spare.take("a")).toBeUndefined();
  vi.runAllTimers();
  expect(spare.take("b")).toBeUndefined();
  for (const { close } of [busy, broken, unwanted]) expect(close).toHaveBeenCalledOnce();
});
