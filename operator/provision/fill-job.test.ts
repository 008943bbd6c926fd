import { setTimeout as sleep } from "node:timers/promises";
import { expect, test, vi } from "vitest";
import { runJob } from "../jobs/worker-job.ts";
import { fillByJob } from "./fill-job.ts";

vi.mock("../jobs/worker-job.ts");
vi.mock("../server/access.ts", () => ({ connectionTo: async () => ({ branchId: "id" }) }));

const SCRATCH_DATABASE = 7;

/** Starts a restore whose Job never ends, and reports no progress unless the test does that. */
function startRestore(readLocks) {
  const state = { holdsCompiler: false, asked: 0 };
  const session = {
    querySql: async (sql) =>
      sql.includes("pg_backend_pid") ? [{ id: SCRATCH_DATABASE }] : (state.asked++, readLocks()),
  };
  const server = {
    access: { instance: {} },
    log: { warn: () => undefined },
    createEmptyBranch: async () => undefined,
    compile: (step) => ((state.holdsCompiler = true), step().finally(() => (state.holdsCompiler = false))),
    fork: ({ signal }) => ({
      on: async () => session,
      management: async () => session,
      leave: () => undefined,
      pause: () => sleep(1, undefined, { signal }),
      [Symbol.dispose]: () => undefined,
    }),
  };
  vi.mocked(runJob).mockImplementation((_, { onProgress }) => ((state.onProgress = onProgress), new Promise(() => {})));
  const task = { branch: { server }, signal: new AbortController().signal, report: () => undefined };
  void fillByJob({}, task, "scratch", { action: "restore", request: () => ({}) });
  return state;
}

test("a restore whose progress cannot be read frees the compiler once it has created its tables", async () => {
  const locks = [{ database: SCRATCH_DATABASE + 1 }];
  const state = startRestore(() => locks);
  await vi.waitUntil(() => state.asked > 3);
  expect(state.holdsCompiler).toBe(true);
  locks.push({ database: SCRATCH_DATABASE });
  await vi.waitUntil(() => !state.holdsCompiler);
});

test("a restore frees the compiler when its Job says that the schema is built", async () => {
  const state = startRestore(() => []);
  await vi.waitUntil(() => state.asked > 3);
  expect(state.holdsCompiler).toBe(true);
  state.onProgress({ bytes: 1, schemaBuilt: true });
  await vi.waitUntil(() => !state.holdsCompiler);
});

test("a restore on a server that hides its locks keeps no migration waiting", async () => {
  const state = startRestore(() => Promise.reject(new Error("permission denied")));
  await vi.waitUntil(() => state.asked > 0 && !state.holdsCompiler);
  expect(state.asked).toBe(1);
});
