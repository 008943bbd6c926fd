import { kubectl } from "../cluster/tools.ts";
import type { KubeObject } from "../../lib/kube/objects.ts";

/** Creates an object as Velero restores it: with its labels, annotations and finalizers, a new uid, and no status. */
export async function restoreObject(saved: KubeObject, change: Partial<KubeObject["metadata"]> = {}): Promise<void> {
  const { name, namespace, labels, annotations, finalizers } = saved.metadata;
  const metadata = { name, namespace, labels, annotations, finalizers, ...change };
  const input = JSON.stringify({ ...saved, metadata, status: undefined });
  await kubectl(["create", "--filename=-"], { namespace: metadata.namespace, input });
}
