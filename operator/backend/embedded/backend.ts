import { reportedPvcName, type Instance } from "../../../crds/index.ts";
import { parseQuantity, PVCS } from "../../../lib/kube/index.ts";
import { diagnosePvc } from "../../jobs/diagnose.ts";
import { beside, type Release, type ServerPod } from "../../manifests/pod-template.ts";
import { FINISH_DROPS_ON_VOLUME } from "../../manifests/start-script.ts";
import type { Scope } from "../../runtime/index.ts";
import type { Backend } from "../backend.ts";
import { serverPodOf } from "../pods.ts";
import { podOnVolume } from "./pod.ts";
import { checkNewPvc, checkNewUser } from "./preflight.ts";
import { deletePvcs, markedBranches, markPvc } from "./protection.ts";
import { adoptPvc, ensurePvc, isPvcDeleting, mountedPvcOf, pvcNameOf } from "./pvc.ts";
import { upgradeOnVolume } from "./upgrade.ts";

/** Gel's own Postgres, on a PVC. */
export function embeddedBackend(scope: Scope<Instance>): Backend {
  const { object, reader, context, namespace } = scope;
  const { existingClaim } = object.spec.storage ?? {};
  const serverPod = (release: Release): ServerPod => serverPodOf(scope, release, podOnVolume(object, release));
  return {
    name: "storage",
    embedsPostgres: true,
    ownSettings: [],
    words: {
      storage: `PVC ${existingClaim ?? reportedPvcName(object)}`,
      wayBack: "If the volume or a snapshot of it is left, name a PVC for that in spec.storage.existingClaim.",
    },
    upgrades: upgradeOnVolume(scope),
    anchor: () => ({ kind: PVCS, name: pvcNameOf(scope) }),
    isRetained: existingClaim === undefined,
    isOwn: existingClaim === undefined,
    archive: undefined,
    fingerprint: () => reader.get(PVCS, pvcNameOf(scope))?.metadata.uid,
    capacity: () => {
      // The pods keep their PVC while another that the spec names is refused.
      const name = mountedPvcOf(scope) ?? pvcNameOf(scope);
      const size = context.caches.of(PVCS).get({ namespace, name })?.status?.capacity?.storage;
      return size === undefined ? undefined : parseQuantity(size);
    },
    condition: () => (isPvcDeleting(scope) ? "deleting" : "usable"),
    observe: () => Promise.resolve({}),
    diagnose: async (name = pvcNameOf(scope)) => {
      const pvc = reader.get(PVCS, name);
      return pvc && (await diagnosePvc(context.kube, pvc));
    },
    serverPod,
    repairPod: (server, { metadata }) => ({
      // The volume is attached to the stuck pod's node.
      affinity: beside({ "statefulset.kubernetes.io/pod-name": metadata.name }),
      containers: [{ ...server, args: undefined, command: ["/bin/sh", "-c", FINISH_DROPS_ON_VOLUME] }],
    }),
    prepare: (record) => ensurePvc(scope, record),
    exists: () => {
      const pvc = reader.get(PVCS, pvcNameOf(scope));
      return Promise.resolve(pvc !== undefined && pvc.metadata.deletionTimestamp === undefined);
    },
    admit: async (rollout) => {
      if (!rollout.release.paused) await checkNewPvc(scope, serverPod(rollout.release), rollout.record);
      await checkNewUser(scope, rollout);
      return "";
    },
    // Only a server can tell whose data a volume holds.
    findData: () => Promise.resolve(false),
    adopt: () => adoptPvc(scope),
    markProtection: (branch, isProtected) => markPvc(scope, branch, isProtected),
    protectedBranches: () => markedBranches(scope),
    deleteStorage: () => deletePvcs(scope),
  };
}
