import { expect, test } from "vitest";
import { MANAGED_BY, SNAPSHOTS } from "../../../crds/index.ts";
import { secretData } from "../../../lib/kube/index.ts";
import { Applier } from "../../runtime/applier.ts";
import { ensureMaskKey } from "./masking.ts";

const STEM = "x".repeat(54);

function keyOf(secrets, name) {
  const reader = { fetch: async (_, one) => secrets.get(one), metadataOf: (_, one) => secrets.get(one)?.metadata };
  const apply = async (_, secret) => (secrets.set(secret.metadata.name, secret), secret);
  const context = { caches: { find: () => undefined }, kube: { apply } };
  const applier = new Applier(SNAPSHOTS, { metadata: { name, uid: name } }, reader, context, { info: () => undefined });
  return ensureMaskKey({ applier, reader, name, namespace: "ns" });
}

test.for([[[`${STEM}-a`, `${STEM}-b`]], [["a.b", "a-b"]]])(
  "the Snapshots %j each have their own key",
  async ([names]) => {
    const secrets = new Map();
    const keys = [await keyOf(secrets, names[0]), await keyOf(secrets, names[1])];
    expect(keys[0]).not.toBe(keys[1]);
    expect([await keyOf(secrets, names[0]), await keyOf(secrets, names[1])]).toEqual(keys);
    expect([...secrets.keys()]).toEqual(names.map((name) => `${name}-gel-mask`));
  },
);

test("a key that version 0.1 stored under a shortened name stays with its Snapshot, and stalls no other", async () => {
  const metadata = { name: `${STEM}-gel-mask`, labels: { ...MANAGED_BY, "gel-operator.dev/snapshot": `${STEM}-a` } };
  const secrets = new Map([[metadata.name, { metadata, data: secretData({ key: "old" }) }]]);
  const other = await keyOf(secrets, STEM);
  expect(await keyOf(secrets, `${STEM}-a`)).toBe(btoa("old"));
  expect(await keyOf(secrets, STEM)).toBe(other);
  expect([...secrets.keys()]).toEqual([metadata.name, `${metadata.name}-key`]);
});
