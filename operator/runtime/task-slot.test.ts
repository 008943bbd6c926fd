import { beforeEach, expect, test } from "vitest";
import { BRANCHES, REQUESTS } from "../../crds/index.ts";
import { scopeAmong } from "../../e2e/support/scope.ts";
import { Dependencies } from "./dependencies.ts";
import { Stalled } from "./not-ready.ts";
import { Tasks } from "./tasks.ts";

let tasks: Tasks;
let object;

beforeEach(() => {
  tasks = new Tasks(new AbortController().signal, () => undefined);
  object = { metadata: { name: "app", namespace: "ns", uid: "uid", annotations: {} }, spec: { name: "main" } };
});

/** As a new reconcile finds it. */
function slot() {
  const scope = scopeAmong(BRANCHES, object);
  Object.assign(scope.context, { tasks, dependencies: new Dependencies() });
  return scope.task;
}

const work = { reason: "Migrating", message: "Migrating.", inputs: "m1a", intent: ({ spec }) => spec.name };

test("a later reconcile sees the task's progress, which is apart from that of work beside it", async () => {
  let task;
  slot().start({ ...work, run: (own) => new Promise((finish) => (task = { ...own, finish })) });
  task.report("Applied 1 of 2.", { applied: 1 });
  expect(slot().running()).toMatchObject({ reason: "Migrating", message: "Applied 1 of 2." });
  expect(slot().news()).toEqual({ applied: 1 });
  expect(slot().beside("prune").running()).toBeUndefined();

  task.finish({ applied: 2 });
  await tasks.drain();
  expect(slot().running()).toBeUndefined();
  expect(slot().news()).toEqual({ applied: 2 });
});

test.for([
  ["waits while nothing changes", () => undefined, 1],
  ["is tried at once with other inputs", (next) => (next.inputs = "m1b"), 2],
  ["is tried at once for another spec", () => (object.spec.name = "other"), 2],
  ["is tried at once on a request to retry", () => (object.metadata.annotations[REQUESTS.reconcile] = "now"), 2],
  ["is tried at once for an object that is made again", () => (object.metadata.uid = "new"), 2],
])("work that has failed %s", async ([, change, expected]) => {
  let attempts = 0;
  const next = { ...work, run: () => Promise.reject(new Stalled("MigrationFailed", `Attempt ${++attempts}.`)) };
  slot().start(next);
  await tasks.drain();
  change(next);
  slot().start(next);
  await tasks.drain();
  expect(attempts).toBe(expected);
});

test.for([
  ["goes on after a change that it does not depend on", () => (object.spec.ttl = "1h"), { applied: 1 }],
  ["stops when its resource asks for something else", () => (object.spec.name = "other"), undefined],
  ["stops when its resource is made again", () => (object.metadata.uid = "new"), undefined],
])("work %s", async ([, change, expected]) => {
  let done;
  const run = async (task) => {
    change();
    task.stopIfChanged();
    done = { applied: 1 };
  };
  slot().start({ ...work, run });
  await tasks.drain();
  expect(done).toEqual(expected);
});
