import { beforeEach, expect, test, vi } from "vitest";
import { BACKUPS, BRANCHES } from "../../../crds/index.ts";
import { MemoryServer } from "../../../e2e/support/memory-server.ts";
import { scopeAmong } from "../../../e2e/support/scope.ts";
import { JobFailed } from "../../jobs/supervise.ts";
import { fillFromDump } from "../../provision/dump.ts";
import { Interrupted, isLasting } from "../../runtime/not-ready.ts";
import { restoreSource } from "./restore-source.ts";

vi.mock("../../provision/dump.ts", () => ({ openDump: async () => ({ path: "a.dump" }), fillFromDump: vi.fn() }));
vi.mock("../../provision/point-in-time.ts", () => ({
  pointInTime: (_scope, _server, { keepsSecrets }) => ({ fill: async () => ({ keepsSecrets }) }),
}));

const own = { namespace: "ns", instance: "app", branch: "main" };
const dump = { path: "a.dump", destination: { volumeClaimName: "backups" } };
const time = "2026-01-01T00:00:00Z";
const manifestSays = (about) => vi.mocked(fillFromDump).mockResolvedValue({ about });

beforeEach(() => void manifestSays(own));

/** Restores into the Branch `production`, which is `main` on Instance `app`. `status` is that of Backup `nightly`. */
async function restore(origin, status = {}) {
  const object = { metadata: { name: "production", namespace: "ns" }, spec: { instance: "app", name: "main" } };
  const elsewhere = { metadata: { name: "elsewhere", namespace: "ns" }, spec: { instance: "other", name: "main" } };
  const backup = {
    metadata: { name: "nightly", namespace: "ns" },
    status: { sha256: "0", instance: "app", name: "main", ...status },
  };
  const scope = scopeAmong(BRANCHES, object, [
    [BACKUPS, backup],
    [BRANCHES, elsewhere],
  ]);
  const source = await restoreSource(scope, new MemoryServer().connect(), origin);
  return source.fill({}, "scratch");
}

test.for([
  ["the same branch", true, own],
  ["another branch", false, { ...own, branch: "staging" }],
  ["another Instance", false, { ...own, instance: "other" }],
  ["another namespace", false, { ...own, namespace: "other" }],
  ["an unknown branch", false, undefined],
])("whether a dump of %s keeps its secrets is %s, unless keepSecrets says otherwise", async ([, keeps, about]) => {
  manifestSays(about);
  expect((await restore({ dump })).keepsSecrets).toBe(keeps);
  expect((await restore({ dump, keepSecrets: !keeps })).keepsSecrets).toBe(!keeps);
});

test("a Backup whose manifest is lost gives its secrets to its own branch alone", async () => {
  manifestSays(undefined);
  expect((await restore({ backup: "nightly" })).keepsSecrets).toBe(true);
  expect((await restore({ backup: "nightly" }, { name: "staging" })).keepsSecrets).toBe(false);
  expect((await restore({ backup: "nightly" }, { instance: "other" })).keepsSecrets).toBe(false);
});

test("the Job is told to leave out another branch's secrets, so that the copy never has them", async () => {
  await restore({ backup: "nightly" }, { name: "staging" });
  expect(vi.mocked(fillFromDump).mock.lastCall[3].secrets).toBe(false);
});

test.for([
  [{ branch: "production" }, true],
  [{ branch: "staging" }, false],
  [{ branch: "staging", keepSecrets: true }, true],
  [{ branch: "production", keepSecrets: false }, false],
])("whether a recovery of %j keeps its secrets is %s", async ([origin, keeps]) => {
  expect((await restore({ ...origin, time })).keepsSecrets).toBe(keeps);
});

test("a Branch on another Instance is not recovered from this one's branch of the same name", async () => {
  await expect(restore({ branch: "elsewhere", time })).rejects.toMatchObject({ reason: "InvalidSpec" });
});

test.for(["nightly", "missing"])("nothing is restored from Backup %s while it has no complete dump", async (backup) => {
  await expect(restore({ backup }, { sha256: undefined })).rejects.toMatchObject({ reason: "BackupNotReady" });
});

test("a damaged dump is given up, and a restore that was cut off may be repeated", async () => {
  vi.mocked(fillFromDump).mockRejectedValue(new JobFailed("its hash differs", true));
  await expect(restore({ dump })).rejects.toSatisfy((error) => error.reason === "RestoreFailed" && isLasting(error));
  vi.mocked(fillFromDump).mockRejectedValue(new JobFailed("its pod was deleted"));
  await expect(restore({ dump })).rejects.toBeInstanceOf(Interrupted);
});
