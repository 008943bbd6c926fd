import { setTimeout as sleep } from "node:timers/promises";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { BranchList } from "./branch-list.ts";

let list, onServer;
const ask = vi.fn(async () => onServer.map((name) => ({ name })));

async function names(prefix = "", more = {}) {
  const question = { identity: "pod", since: 0, isOfInterest: (name) => name.startsWith(prefix), ...more };
  return (await list.answer(question, ask)).map(({ name }) => name);
}

beforeEach(async () => {
  list = new BranchList();
  onServer = ["main"];
  await names();
  ask.mockClear();
});

afterEach(() => vi.restoreAllMocks());

test("a change outdates the list only for questions about its branches", async () => {
  await list.changing(["scratch"], async () => onServer.push("scratch"));
  expect(await names("main")).toEqual(["main"]);
  expect(ask).not.toHaveBeenCalled();
  expect(await names("scratch")).toEqual(["scratch"]);
});

test("a list that was asked for during a change is not kept past its end", async () => {
  await list.changing(["scratch"], async () => {
    expect(await names()).toEqual(["main"]);
    onServer.push("scratch");
  });
  expect(await names()).toEqual(["main", "scratch"]);
});

test("a change that fails may have taken effect", async () => {
  const lostReply = async () => {
    onServer = [];
    throw new Error("the connection was lost");
  };
  await expect(list.changing(["main"], lostReply)).rejects.toThrow("lost");
  expect(await names()).toEqual([]);
});

test("work that began later, or on another pod, gets a list of its own", async () => {
  await sleep(1);
  onServer = ["by hand"];
  expect(await names("", { since: performance.now() })).toEqual(["by hand"]);
  onServer = ["elsewhere"];
  expect(await names("", { identity: "other pod" })).toEqual(["elsewhere"]);
});

test("no list is used for more than a second", async () => {
  onServer = [];
  const later = performance.now() + 1001;
  vi.spyOn(performance, "now").mockReturnValue(later);
  expect(await names()).toEqual([]);
});
