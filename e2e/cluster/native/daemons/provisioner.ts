// Usage: provisioner API_PORT PKI_DIR VOLUMES_DIR
// Backs the default StorageClass with `local` volumes. `hostPath` ones ignore fsGroup, and so hide real faults.
import { mkdir, rm } from "node:fs/promises";
import path from "node:path";
import type { V1PersistentVolume, V1PersistentVolumeClaim } from "@kubernetes/client-node";
import { Api } from "./api.ts";

const [port, pkiDir = "", volumesDir = ""] = process.argv.slice(2);
const api = new Api(Number(port), pkiDir);

const className = "standard";
const provisioner = "test.gel-operator.dev/local";
const provisionedBy = "pv.kubernetes.io/provisioned-by";
const volumes = "/api/v1/persistentvolumes";

const storageClass = {
  metadata: { name: className, annotations: { "storageclass.kubernetes.io/is-default-class": "true" } },
  provisioner,
  allowVolumeExpansion: true,
};

async function servePvc({ metadata, spec, status }: V1PersistentVolumeClaim): Promise<void> {
  if (!metadata?.uid || metadata.deletionTimestamp || spec?.storageClassName !== className) return;
  const { namespace = "", name = "", uid } = metadata;
  const volumeName = `pvc-${uid}`;
  const capacity = { storage: spec.resources?.requests?.storage ?? "" };

  if (spec.volumeName === volumeName && status?.phase === "Bound" && status.capacity?.storage !== capacity.storage) {
    // A directory has no size, so growing it is bookkeeping.
    await api.write("PATCH", `${volumes}/${volumeName}`, { spec: { capacity } });
    const pvc = `/api/v1/namespaces/${namespace}/persistentvolumeclaims/${name}`;
    await api.write("PATCH", `${pvc}/status`, { status: { capacity } });
  }
  if (spec.volumeName) return;

  const directory = path.join(volumesDir, volumeName);
  await mkdir(directory, { recursive: true });
  // A fresh ext4 volume has one, and Postgres refuses a data directory that is not empty.
  await mkdir(path.join(directory, "lost+found"), { recursive: true, mode: 0o700 });
  const anyNode = { matchExpressions: [{ key: "kubernetes.io/hostname", operator: "Exists" }] };
  const volume = {
    metadata: { name: volumeName, annotations: { [provisionedBy]: provisioner } },
    spec: {
      capacity,
      accessModes: spec.accessModes,
      claimRef: { namespace, name, uid },
      storageClassName: className,
      persistentVolumeReclaimPolicy: "Delete",
      local: { path: directory },
      nodeAffinity: { required: { nodeSelectorTerms: [anyNode] } },
    },
  };
  await api.write("POST", volumes, volume);
}

async function reclaimVolume({ metadata, spec, status }: V1PersistentVolume): Promise<void> {
  if (!metadata?.name || metadata.annotations?.[provisionedBy] !== provisioner) return;
  if (status?.phase !== "Released" || spec?.persistentVolumeReclaimPolicy !== "Delete") return;
  await rm(path.join(volumesDir, metadata.name), { recursive: true, force: true });
  await api.write("DELETE", `${volumes}/${metadata.name}`);
}

await api.write("POST", "/apis/storage.k8s.io/v1/storageclasses", storageClass);
await Promise.all([
  api.follow("/api/v1/persistentvolumeclaims", (pvc) => servePvc(pvc as V1PersistentVolumeClaim)),
  api.follow(volumes, (volume) => reclaimVolume(volume as V1PersistentVolume)),
]);
