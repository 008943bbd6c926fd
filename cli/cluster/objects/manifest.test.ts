import fc from "fast-check";
import { expect, test } from "vitest";
import { BRANCHES } from "../../../crds/constants/kinds.ts";
import { mergePatch } from "../../../lib/json.ts";
import { gitOpsOwner, manifestOf, replacing } from "./manifest.ts";

test("a replacing patch leaves exactly what is wanted", () => {
  const record = (value) => fc.dictionary(fc.constantFrom("a", "b", "c"), value, { noNullPrototype: true });
  const spec = record(fc.oneof(fc.boolean(), fc.array(fc.nat()), record(fc.nat())));
  fc.assert(
    fc.property(spec, spec, (old, wanted) => void expect(mergePatch(old, replacing(old, wanted))).toEqual(wanted)),
  );
});

test("a manifest keeps the user's metadata, and none of the cluster's", () => {
  const annotations = {
    team: "a",
    "gel-operator.dev/reconcile": "1",
    "kubectl.kubernetes.io/last-applied-configuration": "{}",
  };
  expect(manifestOf(BRANCHES, { name: "x", uid: "1", annotations }, { spec: {} }).metadata).toEqual({
    name: "x",
    annotations: { team: "a" },
  });
});

test.each([
  [{ annotations: { "argocd.argoproj.io/tracking-id": "a" } }, "Argo CD"],
  [{ managedFields: [{ manager: "argocd-controller" }] }, "Argo CD"],
  [{ labels: { "helm.toolkit.fluxcd.io/name": "a" } }, "Flux"],
  [{ annotations: { "argocd.argoproj.io/sync-wave": "1" }, managedFields: [{ manager: "kubectl" }] }, undefined],
])("%j belongs to %s", (metadata, owner) => {
  expect(gitOpsOwner(metadata)).toBe(owner);
});
