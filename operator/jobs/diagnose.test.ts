import { expect, test } from "vitest";
import { lastError } from "../../lib/gel/last-error.ts";
import { diagnosePod, diagnoseServer } from "./diagnose.ts";

const starting = "CRITICAL 12 - 2030-01-01T00:00:00.000 postgres: the database system is starting up";

test.for([
  [`${starting}\nINFO 1 - 2030-01-01T00:00:01.000 edb.server: up\nsomething odd\n`, "something odd"],
  [
    "CRITICAL 1 - 2030-01-01T00:00:01.000 edb.server: no room\nINFO 1 - 2030-01-01T00:00:02.000 edb.server: bye",
    "no room",
  ],
  [
    "Traceback:\n  File x\nedb.errors.ConfigurationError: cannot use postgres://gel:p@ss@host/db\n",
    "edb.errors.ConfigurationError: cannot use postgres://gel:…@host/db",
  ],
  ["", "it printed nothing"],
  ['up\nERROR 12 - 2030-01-01T00:00:00.000 postgres: invalid input syntax for type bigint: "ada@example.com"', "up"],
])("the last error of %j", ([log, expected]) => expect(lastError(log)).toBe(expected));

const podWith = (status) => ({
  metadata: { name: "p" },
  status: { containerStatuses: [{ name: "gel", ready: false, ...status }] },
});

test("running out of memory is a crash, and being killed once is not", () => {
  const killed = (reason) =>
    podWith({
      state: { running: {} },
      lastState: { terminated: { exitCode: 137, reason, finishedAt: new Date().toISOString() } },
    });
  expect(diagnosePod(killed("OOMKilled"), "ServerCrashed").message).toContain("Raise the memory limit");
  expect(diagnosePod(killed("Error"), "ServerCrashed")).toBeUndefined();
});

test("a drop that was cut short is a wait until the server has started, or has crashed on something else", () => {
  const crash = (message) => ({ terminated: { exitCode: 1, message } });
  const cut = crash('edb.server.pgcon.errors.BackendConnectionError: cannot connect to invalid database "E_preview"');
  const reasonFor = (status) => diagnoseServer(podWith(status), "ServerCrashed")?.reason;
  expect(reasonFor({ state: cut })).toBe("Repairing");
  expect(reasonFor({ state: { running: {} }, lastState: cut })).toBe("Repairing");
  expect(reasonFor({ state: { running: {} }, lastState: cut, started: true, ready: true })).toBeUndefined();
  expect(reasonFor({ state: { running: {} }, lastState: cut, started: true })).toBeUndefined();
  expect(reasonFor({ state: crash("no room"), lastState: cut })).toBe("ServerCrashed");
  expect(lastError(cut.terminated.message)).toMatch(/"E_preview".*other branches are whole.*ServerCrashed/);
});

test.for([
  [5, undefined],
  [300, "reconciling"],
  [660, "stalled"],
])("a pod that has had no node for %i s is %s", ([seconds, state]) => {
  const pod = {
    metadata: { name: "p", creationTimestamp: new Date(Date.now() - seconds * 1000).toISOString() },
    status: { conditions: [{ type: "PodScheduled", status: "False", message: "0/3 nodes are available" }] },
  };
  expect(diagnosePod(pod, "ServerCrashed")?.state).toBe(state);
});
