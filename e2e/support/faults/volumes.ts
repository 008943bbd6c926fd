import type { Pvc } from "../../../lib/kube/kinds.ts";
import { eventually } from "../../cluster/eventually.ts";
import { kubectl } from "../../cluster/tools.ts";
import { apply, get, patch } from "../objects.ts";

export function pvc(name: string, spec: Pvc["spec"] = {}): object {
  return {
    apiVersion: "v1",
    kind: "PersistentVolumeClaim",
    metadata: { name },
    spec: { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "10Gi" } }, ...spec },
  };
}

/** Makes a PVC's volume outlive it, and gives the volume's name. */
export async function retainVolume(namespace: string, claimName: string): Promise<string> {
  const volume = (await get<Pvc>("pvc", claimName, namespace)).spec?.volumeName ?? "";
  await patch("pv", volume, { spec: { persistentVolumeReclaimPolicy: "Retain" } });
  return volume;
}

/** Does what the runbook says for a retained volume. Afterwards it goes with its PVC again. */
export async function bindVolume(namespace: string, claimName: string, volumeName: string): Promise<void> {
  const phase = (): Promise<string> => kubectl(["get", "pv", volumeName, "--output=jsonpath={.status.phase}"]);
  await eventually(async () => (await phase()) === "Released", { timeout: 180_000, what: "the volume to be released" });
  await patch("pv", volumeName, { spec: { claimRef: { namespace, name: claimName, uid: null } } });
  await apply(pvc(claimName, { volumeName }), namespace);
  await eventually(async () => (await phase()) === "Bound", { timeout: 180_000, what: "the volume to be bound" });
  await patch("pv", volumeName, { spec: { persistentVolumeReclaimPolicy: "Delete" } });
}

/** Where the native cluster keeps a PVC's files. */
export async function directoryOf(namespace: string, claimName: string): Promise<string> {
  const volume = await eventually(async () => (await get<Pvc>("pvc", claimName, namespace)).spec?.volumeName ?? false);
  return kubectl(["get", "pv", volume, "--output=jsonpath={.spec.local.path}"]);
}
