import { expect, test, vi } from "vitest";
import { REQUESTS } from "../../../../crds/constants/labels.ts";
import { INSTANCES } from "../../../../crds/constants/kinds.ts";
import { scopeAmong, warningsOf } from "../../../../e2e/support/scope.ts";
import { parseVersion } from "../../../../lib/gel/version.ts";
import { PODS, PVCS, STATEFUL_SETS } from "../../../../lib/kube/kinds.ts";
import { DATA_VERSION } from "../../../backend/backend.ts";
import { backendOf } from "../../../backend/select.ts";
import { SPEC_STAMP } from "../../../manifests/template-stamp.ts";
import { LAST_IMAGE } from "./extensions.ts";
import { chooseRelease, wantedRelease } from "./version.ts";

/** What a registry holds, in place of the Job that asks. */
const REGISTRY = vi.hoisted(() => ({
  6: "6.11",
  7: "7.1",
  latest: "7.1",
  old: "6.9",
  "7.2-rc.1": "7.2",
  stale: "7.0",
  "7.1": "7.1",
}));

vi.mock("../../../server/access.ts", () => ({ accessTo: () => undefined }));
vi.mock("./image-contents.ts", () => ({
  inspectImage: (_, image, { pin }) => {
    const version = parseVersion(/@sha256:(.*)/.exec(image)?.[1] ?? REGISTRY[image.split(":")[1] ?? "latest"]);
    const digest = pin && !image.includes("@") ? `@sha256:${version.major}.${version.minor}` : "";
    return { image: image + digest, servers: new Map([[version.major, version]]), extensions: [] };
  },
}));

/** An Instance with no server that answers. `runs` is its StatefulSet's image and major version. */
function scopeFor(spec, { data, runs, replicas = 1, last, status, restart, exit, stamp = "x" } = {}) {
  const metadata = { name: "app", namespace: "ns" };
  const containers = runs && [{ name: "gel", image: runs[0], args: [`gel-server-${runs[1]}`] }];
  const live = runs && {
    metadata: { ...metadata, name: "app-gel" },
    spec: { replicas, template: { metadata: { annotations: { [SPEC_STAMP]: stamp } }, spec: { containers } } },
  };
  const pvc = {
    metadata: {
      ...metadata,
      name: spec.storage?.existingClaim ?? "app-gel",
      annotations: { [DATA_VERSION]: data, [LAST_IMAGE]: JSON.stringify(last) },
    },
  };
  const server = { name: "gel", imageID: "docker.io/library/gel@sha256:7.0", state: { terminated: { message: exit } } };
  const pod = {
    metadata: { ...metadata, name: "app-gel-0", labels: { "gel-operator.dev/instance": "app" } },
    spec: { containers },
    status: { conditions: [{ type: "Ready", status: exit ? "False" : "True" }], containerStatuses: [server] },
  };
  const annotations = { [REQUESTS.restart]: restart };
  const others = [[PVCS, pvc], [PODS, pod], ...(live ? [[STATEFUL_SETS, live]] : [])];
  const scope = scopeAmong(INSTANCES, { metadata: { ...metadata, annotations }, spec, status }, others);
  const defaults = { gelImageRepository: "gel", gelVersion: { major: 7, minor: 1 } };
  return { ...scope, backend: backendOf(scope), defaults, live };
}

const choose = (scope) => chooseRelease(scope, scope.live).then(({ image, major }) => [image, major]);
const on7 = { data: "7.1", runs: ["gel:7.1", 7] };
const on6 = { data: "6.11", runs: ["gel:6.11", 6] };

test.for([
  ["gel:6", "gel:6@sha256:6.11", 6],
  ["gel:7", "gel:7@sha256:7.1", 7],
  ["gel:latest", "gel:latest@sha256:7.1", 7],
  ["gel", "gel@sha256:7.1", 7],
  ["gel:old", "gel:old@sha256:6.9", 6],
  ["gel:7.2-rc.1", "gel:7.2-rc.1", 7],
  ["gel:6@sha256:6.9", "gel:6@sha256:6.9", 6],
  ["gel@sha256:6.9", "gel@sha256:6.9", 6],
])("a new Instance with %s runs %s, and keeps that", async ([image, ...runs]) => {
  expect(await choose(scopeFor({ image }))).toEqual(runs);
  expect(await choose(scopeFor({ image }, { runs }))).toEqual(runs);
  expect(await choose(scopeFor({ image }, { runs, data: `${runs[1]}.1` }))).toEqual(runs);
});

test.for([
  [{ image: "gel:6" }, on7, "cannot go back to 6."],
  [{ image: "gel:stale" }, on7, "cannot go back to 7.0"],
  [{ image: "gel:7.0-rc.1" }, on7, "cannot go back to 7.0"],
  [{ image: "gel:7", version: "6.11" }, on6, "tagged as Gel 7, but spec.version is 6.11"],
  [{ image: "gel:latest" }, on6, "It has Gel 7.1. For a major upgrade, set spec.version"],
  [{ image: "gel:old", version: "7.1" }, on6, "has no gel-server-7"],
  [{ image: "gel:old", version: "7.1" }, {}, "has no gel-server-7"],
])("%j on %j is refused", ([spec, state, message]) => expect(choose(scopeFor(spec, state))).rejects.toThrow(message));

test.for([{ image: "gel:7" }, { image: "gel:latest", version: "7.0" }])(
  "%j upgrades Gel 6 to the image that was checked",
  async (spec) =>
    expect(await wantedRelease(scopeFor(spec, on6))).toMatchObject({
      release: { image: `${spec.image}@sha256:7.1`, major: 7 },
      version: { major: 7, minor: 1 },
    }),
);

test("a tag that has moved is not followed, also by an Instance that is made again", async () => {
  const pinned = ["gel:7@sha256:7.0", 7];
  const last = { image: pinned[0], extensions: [] };
  expect(await choose(scopeFor({ image: "gel:7" }, { data: "7.0", runs: pinned }))).toEqual(pinned);
  expect(await choose(scopeFor({ image: "gel:7" }, { data: "7.0", last }))).toEqual(pinned);
});

test("a floating tag that already serves gets a warning, and its digest at the next restart or start", async () => {
  const [spec, state] = [{ image: "gel:7" }, { data: "7.0", runs: ["gel:7", 7] }];
  const serving = scopeFor(spec, state);
  expect(await choose(serving)).toEqual(state.runs);
  expect(warningsOf(serving)).toEqual([expect.stringContaining("gel:7 is not pinned")]);
  expect(await choose(scopeFor(spec, { ...state, stamp: "" }))).toEqual(["gel:7@sha256:7.0", 7]);
  expect(await choose(scopeFor(spec, { ...state, restart: "now" }))).toEqual(["gel:7@sha256:7.0", 7]);
  expect(await choose(scopeFor(spec, { ...state, replicas: 0 }))).toEqual(["gel:7@sha256:7.1", 7]);
});

test.for([
  ["gel:7", "6.11", 6],
  ["gel:6-mine", "7.1", 7],
  ["gel:7.0-mine", "7.1", 7],
])("a build of one's own, %s, that serves Gel %s goes on serving", async ([image, data, major]) => {
  expect(await choose(scopeFor({ image }, { data, runs: [image, major] }))).toEqual([image, major]);
  expect(await choose(scopeFor({ image, version: data }, { data, runs: [image, major] }))).toEqual([image, major]);
});

test("without a server, an image must have the extensions of the last, unless it is that one", async () => {
  const last = { image: "gel:7.2-rc.1", extensions: ["postgis"] };
  const state = { data: "7.1", runs: ["gel:broken", 7], last };
  await expect(choose(scopeFor({ image: "gel:7" }, state))).rejects.toThrow(
    /lacks the extension postgis.*on gel:7.2-rc.1/,
  );
  await expect(
    choose(scopeFor({ image: undefined }, { data: "7.1", last: { ...last, image: "other" } })),
  ).rejects.toThrow("postgis");
  expect(await choose(scopeFor({ image: last.image }, state))).toEqual([last.image, 7]);
});

test("recovered data is served by the version that its archive names, and refused to one that cannot open it", async () => {
  const from = { archive: { path: "ns/app/archives/1" } };
  expect(await choose(scopeFor({ from }, { data: "6.11" }))).toEqual(["gel:6.11", 6]);
  await expect(choose(scopeFor({ from, version: "6.11" }, { data: "7.1" }))).rejects.toThrow("cannot go back to 6.11");
});

test("a PVC of the user's without a recorded version can be opened by either major version", async () => {
  const storage = { existingClaim: "mine" };
  const exit = "edb.errors.ConfigurationError: database instance incompatible with this version of Gel";
  const state = { runs: ["gel:7.1", 7], status: { version: "7.1" }, exit };
  const refused = scopeFor({ storage }, state);
  await choose(refused);
  expect(refused.status.blockers).toMatchObject([
    { reason: "VersionRefused", message: expect.stringContaining("spec.version") },
  ]);
  expect(await choose(scopeFor({ storage, version: "6.11" }, state))).toEqual(["gel:6.11", 6]);
});
