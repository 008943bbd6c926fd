import { expect, test } from "vitest";
import { INSTANCES } from "../../../../crds/index.ts";
import { scopeAmong } from "../../../../e2e/support/scope.ts";
import { hostConflict } from "./host-conflict.ts";

const HOST = "db.example.com";
const instance = (name, year, publicAddress?, namespace = "shop") => ({
  metadata: { name, namespace, creationTimestamp: `${year}-01-01T00:00:00Z` },
  spec: { public: { host: HOST } },
  status: { publicAddress },
});
const conflictOf = (own, other) => hostConflict(scopeAmong(INSTANCES, own, [[INSTANCES, other]]), HOST)?.message;

test("an older Instance cannot take a host that a newer one has published, on any port", () => {
  const [older, newer] = [instance("older", 2020), instance("newer", 2021, `${HOST}:443`)];
  expect(conflictOf(older, newer)).toContain(`${HOST} is the public host of Instance newer`);
  expect(conflictOf(newer, older)).toBeUndefined();
});

test("an Instance that only asks for the host blocks nobody", () => {
  expect(conflictOf(instance("newer", 2021), instance("older", 2020, "old.example.com:5656"))).toBeUndefined();
});

test.for([
  ["the older", instance("b", 2020, `${HOST}:1`), instance("a", 2021, `${HOST}:1`)],
  ["one of two twins", instance("a", 2020, `${HOST}:1`, "first"), instance("a", 2020, `${HOST}:1`, "second")],
])("of two that have published it at once, %s keeps it", ([, winner, loser]) => {
  expect(conflictOf(winner, loser)).toBeUndefined();
  expect(conflictOf(loser, winner)).toBeDefined();
});

test("an Instance in another namespace is not named", () => {
  const message = conflictOf(instance("app", 2021), instance("payroll", 2020, `${HOST}:1`, "finance"));
  expect(message).toContain("another namespace");
  expect(message).not.toMatch(/payroll|finance/);
});
