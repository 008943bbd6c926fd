import { setImmediate as settle } from "node:timers/promises";
import { expect, test } from "vitest";
import { Locks } from "./locks.ts";

test("no more run at once than a lock is wide, in the order of their arrival", async () => {
  const locks = new Locks();
  const ends = new Map();
  const start = (name) => locks.run("lock", () => new Promise((resolve) => ends.set(name, resolve)), 2);
  const all = ["a", "b", "c", "d"].map(start);
  await settle();
  expect([...ends.keys()]).toEqual(["a", "b"]);

  ends.get("b")();
  await settle();
  expect([...ends.keys()]).toEqual(["a", "b", "c"]);

  for (const name of ["a", "c", "d"]) {
    ends.get(name)();
    await settle();
  }
  await Promise.all(all);
  expect(locks.isBusy("lock")).toBe(false);
});

test("work that fails gives its lock up", async () => {
  const locks = new Locks();
  const failing = locks.run("lock", () => Promise.reject(new Error("refused")));
  const next = locks.run("lock", async () => "ran");
  await expect(failing).rejects.toThrow("refused");
  expect(await next).toBe("ran");
});
