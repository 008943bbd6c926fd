import { beforeEach, expect, test, vi } from "vitest";
import { BACKUPS, REQUESTS } from "../../../crds/index.ts";
import { MemoryServer } from "../../../e2e/support/memory-server.ts";
import { scopeAmong, warningsOf } from "../../../e2e/support/scope.ts";
import { JobFailed } from "../../jobs/supervise.ts";
import { fillFromDump } from "../../provision/dump.ts";
import { Stalled } from "../../runtime/index.ts";
import { verifyIfDue } from "./verify.ts";

vi.mock("../../provision/dump.ts");
vi.mock("../../server/reach.ts", () => ({ reachServer: async () => gel.connect() }));

let gel, scope;

beforeEach(() => {
  gel = new MemoryServer();
  gel.add("main", "users' rows", ["m1a", "m1b", "m1c"]);
  restoreGives(["m1a", "m1b"]);
});

function restoreGives(revisions, error?) {
  vi.mocked(fillFromDump).mockImplementation(async (_scope, _task, _dump, { scratch }) => {
    gel.add(scratch, "restored rows", revisions);
    if (error) throw error;
  });
}

/** Gives the new verdict, if a verification was due. */
async function verify(verification, { retry, handled } = {}) {
  const metadata = { name: "nightly", namespace: "ns", annotations: { [REQUESTS.reconcile]: retry } };
  const status = { revision: "m1b", verification, handledRequests: { [REQUESTS.reconcile]: handled } };
  scope = scopeAmong(BACKUPS, { metadata, spec: {}, status });
  scope.task.start = (work) => work;
  return verifyIfDue(scope, status).catch(async (thrown) => {
    if (thrown.reason !== "Verifying") throw thrown;
    return (await thrown.run({})).verification;
  });
}

const pending = { result: "Pending" };
const failed = { result: "Failed", error: "its hash differs" };
const skipped = { result: "Skipped", error: "This needs 2 GiB." };

test("a backup that restores to its own revision passes, and leaves no branch behind", async () => {
  expect(await verify(pending)).toMatchObject({ result: "Passed" });
  expect(gel.contents()).toEqual({ main: "users' rows" });
});

test.for([[["m1a"]], [[]]])("a backup that restores to the history %j fails", async ([revisions]) => {
  restoreGives(revisions);
  expect(await verify(pending)).toMatchObject({ result: "Failed", error: expect.stringContaining("at revision") });
});

test("a damaged dump fails", async () => {
  restoreGives([], new JobFailed(failed.error, true));
  expect(await verify(pending)).toMatchObject(failed);
  expect(gel.contents()).toEqual({ main: "users' rows" });
});

test("too little disk space skips the verification", async () => {
  restoreGives([], new Stalled("NotEnoughDisk", skipped.error));
  expect(await verify(pending)).toMatchObject(skipped);
});

test.for([
  ["a Job that is killed", new JobFailed("its pod was deleted"), { reason: "VerificationCutOff" }],
  ["a bucket that is down", new Stalled("StorageFailed", "No answer."), { reason: "StorageFailed" }],
  ["a lost connection", new Error("the connection was lost"), { message: "the connection was lost" }],
])("%s gives no verdict on the backup", async ([, error, reported]) => {
  restoreGives(["m1a", "m1b"], error);
  await expect(verify(pending)).rejects.toMatchObject(reported);
});

test.for([undefined, { result: "Passed" }])(
  "with the verdict %j, not even a retry restores anything",
  async (verdict) => {
    expect(await verify(verdict, { retry: "1" })).toBeUndefined();
  },
);

test.for([{}, { handled: "1" }, { retry: "1", handled: "1" }])(
  "a failure stands with the requests %j",
  async (requests) => {
    await expect(verify(failed, requests)).rejects.toMatchObject({ state: "stalled", reason: "VerificationFailed" });
  },
);

test("a skipped verification is only a warning", async () => {
  expect(await verify(skipped)).toBeUndefined();
  expect(warningsOf(scope)).toEqual(["The backup was not verified. This needs 2 GiB."]);
});

test.for([failed, skipped])("a new retry repeats a verification that is $result", async (verdict) => {
  expect(await verify(verdict, { retry: "2", handled: "1" })).toMatchObject({ result: "Passed" });
  expect(scope.status.build(scope.object, { state: "reconciling", message: "" }).verification).toEqual(pending);
});
