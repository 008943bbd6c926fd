import { kubectl } from "../cluster/tools.ts";
import type { KubeObject } from "../../lib/kube/objects.ts";
import type { TestNamespace } from "./namespace.ts";

/** Creates an object as Velero restores it: with its labels, annotations and finalizers, a new uid, and no status. */
export async function restoreObject(saved: KubeObject, change: Partial<KubeObject["metadata"]> = {}): Promise<void> {
  const { name, namespace, labels, annotations, finalizers } = saved.metadata;
  const metadata = { name, namespace, labels, annotations, finalizers, ...change };
  const input = JSON.stringify({ ...saved, metadata, status: undefined });
  await kubectl(["create", "--filename=-"], { namespace: metadata.namespace, input });
}

/** Deletes an object, and restores it once `meanwhile` has run. */
export async function comeBack(
  namespace: TestNamespace,
  kind: string,
  name: string,
  meanwhile?: () => Promise<unknown>,
): Promise<void> {
  const saved = await namespace.get<KubeObject>(kind, name);
  await namespace.remove(kind, name);
  await meanwhile?.();
  await restoreObject(saved);
}
