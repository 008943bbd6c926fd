import { expect, test } from "vitest";
import { INSTANCES } from "../crds/constants/kinds.ts";
import { scopeAmong } from "../e2e/support/scope.ts";
import { backendOf } from "./backend/select.ts";
import { wantedRelease } from "./controllers/instance/release/version.ts";
import { FLAGS, parseOptions } from "./options.ts";

const REQUIRED = ["--job-image=operator:1", "--lease-namespace=home"];
const parse = (...args) => parseOptions([...REQUIRED, ...args], { POD_NAME: "pod" });

const EFFECTS = {
  namespaces: ["a, b,a", { namespaces: ["a", "b"] }],
  "gel-image-repository": ["mirror/gel", { gelImageRepository: "mirror/gel" }],
  "gel-version": ["6.11", { gelVersion: { major: 6, minor: 11 } }],
  "job-image": ["operator:2", { jobImage: "operator:2" }],
  "lease-name": ["mine", { lease: { name: "mine", namespace: "home" } }],
  "lease-namespace": ["away", { lease: { name: "gel-operator", namespace: "away" } }],
  "log-level": ["debug", { logLevel: "debug" }],
  "resync-seconds": ["0.5", { resyncMs: 500 }],
  port: ["9090", { port: 9090 }],
  "assigned-user-ids": ["false", { assignedUserIds: false }],
};

test.for(Object.keys(FLAGS))("--%s sets its option, and no other", (flag) => {
  const [value, effect] = EFFECTS[flag];
  expect(parse()).not.toMatchObject(effect);
  expect(parse(`--${flag}=${value}`)).toEqual({ ...parse(), ...effect });
});

test.for([
  "--gel-version=latest",
  "--job-image=",
  "--lease-namespace=",
  "--resync-seconds=0",
  "--resync-seconds=soon",
  "--port=80.5",
  "--port=65536",
  "--log-level=loud",
  "--assigned-user-ids=yes",
])("%s is refused by the flag's name", (arg) => expect(() => parse(arg)).toThrow(`${arg.split("=")[0]} must be`));

test("a resync that is meant to be never still fits a timer, which would otherwise fire at once", () => {
  expect(parse("--resync-seconds=31536000").resyncMs * 1.1).toBeLessThan(2 ** 31);
});

test("an Instance that names no image gets the one that the flags give", async () => {
  const options = parse("--gel-image-repository=mirror/gel", "--gel-version=6.11");
  const object = { metadata: { name: "app", namespace: "ns" }, spec: {} };
  const scope = scopeAmong(INSTANCES, object);
  const hosted = { ...scope, backend: backendOf(scope), defaults: options };
  expect((await wantedRelease(hosted)).release).toEqual({ image: "mirror/gel:6.11", major: 6 });
});
