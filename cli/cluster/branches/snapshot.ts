import type { Origin } from "../../../crds/schemas/branch.ts";
import { SNAPSHOTS } from "../../../crds/constants/kinds.ts";
import { parseKey } from "../../../lib/kube/objects.ts";
import { Failure } from "../../failure.ts";
import { unlessForbidden, type Cluster } from "../cluster.ts";

/** Reads `name` or `namespace/name`. */
export function snapshotOrigin(reference: string): Origin {
  if (!reference.includes("/")) return { snapshot: reference };
  const { namespace, name } = parseKey(reference);
  return { snapshot: name, namespace };
}

/** The Instance that keeps it, if that is known. Those who make previews may have no right to read the Snapshot. */
export async function instanceKeeping(
  cluster: Cluster,
  { snapshot = "", namespace }: Origin,
): Promise<string | undefined> {
  const object = await unlessForbidden(cluster.within(namespace ?? cluster.namespace).get(SNAPSHOTS, snapshot));
  if (object?.status?.instance === undefined) return object?.spec.to?.instance;
  const instance = parseKey(object.status.instance);
  if (instance.namespace === cluster.namespace) return instance.name;
  throw new Failure(`Snapshot ${snapshot} is kept in namespace ${instance.namespace}. Make the Branch there, with -n.`);
}
