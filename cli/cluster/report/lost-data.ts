import type { BackupSpec } from "../../../crds/schemas/backup.ts";
import { BRANCHES, INSTANCES } from "../../../crds/constants/kinds.ts";
import { currentHealth } from "../../../lib/kube/conditions.ts";
import type { KubeObject } from "../../../lib/kube/objects.ts";
import { EXIT, Failure } from "../../failure.ts";
import { unlessForbidden, type Cluster } from "../cluster.ts";

/** A Branch or a Backup only waits for its Instance, and for one that has lost its data it would wait in vain. */
export async function failIfDataLost(
  cluster: Cluster,
  object: KubeObject & { spec?: Pick<BackupSpec, "instance" | "branch"> },
): Promise<void> {
  const { instance: named, branch } = object.spec ?? {};
  const within = cluster.within(object.metadata.namespace);
  const name = named ?? (branch && (await unlessForbidden(within.find(BRANCHES, branch)))?.spec.instance);
  const instance = name ? await unlessForbidden(within.find(INSTANCES, name)) : undefined;
  const health = instance && currentHealth(instance);
  if (health?.reason === "DataLost")
    throw new Failure(`Instance ${name ?? ""}: DataLost. ${health.message}`, EXIT.stalled);
}
