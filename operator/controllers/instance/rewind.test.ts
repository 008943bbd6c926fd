import { beforeEach, expect, test } from "vitest";
import { BRANCHES, INSTANCES, REQUESTS, roleSecretName } from "../../../crds/index.ts";
import { MemoryServer } from "../../../e2e/support/memory-server.ts";
import { scopeAmong } from "../../../e2e/support/scope.ts";
import { catchUpAfterRewind } from "./rewind.ts";

const approved = { id: "id", approval: { revision: "m1drop", target: "m1drop" }, rehearsal: { inputs: "x" } };
const ARCHIVED = {
  "branch/main": approved,
  "branch/staging": approved,
  "login/main": { current: { password: "old" } },
  "login/staging": { current: { password: "old" } },
  "role/admin": { owner: "ns/app", password: "old", resetToken: "1" },
  "role/reports": { owner: "ns/app", password: "old" },
  "role/given": { owner: "ns/app" },
};
let gel;

function recover() {
  gel = new MemoryServer();
  store(ARCHIVED);
}

beforeEach(recover);

const store = (entries) => Object.entries(entries).forEach(([key, value]) => gel.state.set(key, JSON.stringify(value)));
const state = () => Object.fromEntries([...gel.state].map(([key, value]) => [key, JSON.parse(value)]));
const branch = (name, instance, status) => [
  BRANCHES,
  { metadata: { name, namespace: "ns" }, spec: { instance }, status },
];

/** The Secrets of `admin` and `given` have a newer password, and that of `reports` is gone. */
function catchUp(rewind, branches = [branch("main", "app", { secretName: "main-connection" })]) {
  const metadata = { name: "app", namespace: "ns", annotations: { [REQUESTS.resetPassword]: "2" } };
  const scope = scopeAmong(INSTANCES, { metadata, spec: {} }, branches);
  const secret = { data: { "credentials.json": btoa('{"password": "new"}') } };
  scope.applier.find = async (_kind, name) => (name === roleSecretName("app", "reports") ? undefined : secret);
  const server = gel.connect();
  // MemoryServer does not answer a query for a prefix.
  server.state.entries = async (prefix) => {
    const keys = [...gel.state.keys()].filter((key) => key.startsWith(prefix));
    return new Map(
      await Promise.all(keys.map(async (key) => [key.slice(prefix.length), await server.state.entry(key)])),
    );
  };
  return catchUpAfterRewind({ ...scope, backend: { archive: { lastRewind: async () => rewind } } }, server);
}

test("without a rewind, nothing changes", async () => {
  await catchUp(undefined);
  expect(state()).toEqual(ARCHIVED);
});

test("every branch is marked as rewound, and loses its approval and its rehearsal", async () => {
  await catchUp("first");
  for (const key of ["branch/main", "branch/staging"])
    expect(state()[key]).toEqual({ id: "id", rewoundBy: expect.stringMatching(/^recovery-/) });
});

test("a Branch's logins give way to those in its Secret", async () => {
  await catchUp("first");
  expect(state()).not.toHaveProperty("login/main");
});

test.for([
  ["has no Secret", branch("staging", "app", {})],
  ["is on another Instance", branch("staging", "other", { secretName: "staging-connection" })],
])("the logins stay if the Branch of that name %s", async ([, object]) => {
  await catchUp("first", [object]);
  expect(state()).toHaveProperty("login/staging");
});

test("a role takes the password in its Secret, and a reset that has been done is not repeated", async () => {
  await catchUp("first");
  expect(state()["role/admin"]).toEqual({ owner: "ns/app", password: "new", resetToken: "2" });
});

test("a role without a Secret keeps its password, and one that the user gave is not stored", async () => {
  await catchUp("first");
  expect(state()["role/reports"].password).toBe("old");
  expect(state()["role/given"]).not.toHaveProperty("password");
});

test("an approval after a rewind stands until the next, which has a token of its own", async () => {
  await catchUp("first");
  const { rewoundBy } = state()["branch/main"];
  store({ "branch/main": approved });
  await catchUp("first");
  expect(state()["branch/main"]).toEqual(approved);
  await catchUp("second");
  expect(state()["branch/main"]).toEqual({ id: "id", rewoundBy: expect.not.stringMatching(rewoundBy) });
});

test.for([1, 2, 3, 4])("a catch-up that is cut off after write %i is finished by the next", async (writes) => {
  await catchUp("first");
  const finished = state();
  recover();
  gel.writesLeft = writes;
  await expect(catchUp("first")).rejects.toThrow("the connection was lost");
  gel.writesLeft = Infinity;
  await catchUp("first");
  expect(state()).toEqual(finished);
});
