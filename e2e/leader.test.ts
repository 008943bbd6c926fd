import { expect, test } from "vitest";
import { KubeClient } from "../lib/kube/client.ts";
import { CONFIG_MAPS } from "../lib/kube/kinds.ts";
import { Election } from "../lib/kube/leader.ts";
import { useNamespace } from "./support/cluster.ts";
import { config, kube } from "./support/gel.ts";

const { name: namespace, get } = await useNamespace();
const timing = { leaseMs: 3000, validMs: 2500, renewMs: 200, pollMs: 50 };
const never = new AbortController().signal;

function candidate(name, identity, client = kube, own = timing) {
  return new Election(client, { lease: { namespace, name }, identity, timing: own, onError: () => undefined });
}

test("a leader that stops renewing has stopped acting by the time that another takes over", async () => {
  const [frozen, next] = [candidate("frozen", "a"), candidate("frozen", "b")];
  await frozen.acquire(never);
  await next.acquire(never);
  expect([frozen.leading, next.leading]).toEqual([false, true]);
  await frozen.hold(never);
  await frozen.release();
  expect((await get("lease", "frozen")).spec).toMatchObject({ holderIdentity: "b", leaseTransitions: 1 });
});

test("a released lease is taken without waiting for it to run out", async () => {
  const forever = { ...timing, leaseMs: 1e9, validMs: 1e9 };
  const [first, second] = [candidate("released", "a", kube, forever), candidate("released", "b", kube, forever)];
  await first.acquire(never);
  await second.acquire(AbortSignal.timeout(300));
  expect(second.leading).toBe(false);
  await first.release();
  await second.acquire(never);
  expect([first.leading, second.leading]).toEqual([false, true]);
});

test("a renewal whose reply was lost does not cost the lease", async () => {
  const stop = new AbortController();
  let renewals = 0;
  const lossy = Object.assign(Object.create(kube), {
    async replace(kind, lease) {
      const written = await kube.replace(kind, lease);
      if (++renewals === 1) throw new Error("connection reset");
      if (renewals === 4) stop.abort();
      return written;
    },
  });
  const leader = candidate("lossy", "a", lossy, { ...timing, validMs: 60_000, leaseMs: 90_000 });
  await leader.acquire(never);
  await leader.hold(stop.signal);
  expect([renewals, leader.leading]).toEqual([4, true]);
});

test("a client whose lease has lapsed reads, and writes nothing", async () => {
  const metadata = { namespace, name: "guarded" };
  const stored = await kube.apply(CONFIG_MAPS, { metadata, data: { by: "leader" } });
  const beforeWrite = () => {
    throw new Error("no longer leads");
  };
  const late = new KubeClient(config, { fieldManager: "late", beforeWrite });
  const changed = { metadata, data: { by: "late" } };
  for (const write of [
    ...["create", "replace", "apply"].map((verb) => () => late[verb](CONFIG_MAPS, changed)),
    () => late.applyStatus(CONFIG_MAPS, stored, {}),
    () => late.patch(CONFIG_MAPS, metadata, changed),
    () => late.delete(CONFIG_MAPS, metadata),
  ]) {
    await expect(write()).rejects.toThrow("no longer leads");
  }
  expect(await late.get(CONFIG_MAPS, metadata)).toEqual(stored);
  late.close();
});
