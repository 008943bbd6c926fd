import { specifiedPvcName, type Instance } from "../../../crds/index.ts";
import type { Container } from "../../../lib/kube/index.ts";
import { PASSWD, type PodStorage, type Release } from "../../manifests/pod-template.ts";
import { connectionsInMemory } from "../../manifests/sizing.ts";
import { DATA_MOUNT, HAS_STARTED, POSTGRES_IS_ALIVE, START_ON_VOLUME } from "../../manifests/start-script.ts";

export function podOnVolume(instance: Instance, { storage }: Release): PodStorage {
  const probe = (script: string): Container["livenessProbe"] => ({
    exec: { command: ["/bin/sh", "-c", script] },
    timeoutSeconds: 10,
  });
  const passwd = { path: "passwd", fieldRef: { fieldPath: `metadata.annotations['${PASSWD}']` } };
  return {
    embedsPostgres: true,
    start: START_ON_VOLUME,
    connections: connectionsInMemory(instance.spec),
    volumes: [
      { name: "data", persistentVolumeClaim: { claimName: storage ?? specifiedPvcName(instance) } },
      { name: "shm", emptyDir: { medium: "Memory" } },
      { name: "passwd", downwardAPI: { items: [passwd] } },
    ],
    mounts: [
      { name: "data", mountPath: DATA_MOUNT },
      { name: "shm", mountPath: "/dev/shm" },
      // initdb needs a name for its user id, and the image's own id is not pinned.
      { name: "passwd", mountPath: "/etc/passwd", subPath: "passwd", readOnly: true },
    ],
    hooks: { startupProbe: probe(HAS_STARTED), livenessProbe: probe(POSTGRES_IS_ALIVE) },
  };
}
