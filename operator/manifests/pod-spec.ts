import { serverName } from "../../crds/helpers/names.ts";
import type { Instance } from "../../crds/schemas/instance.ts";
import type { Container, PodSpec } from "../../lib/kube/kinds.ts";
import type { Context } from "../runtime/context.ts";

export const USER_ID = 10_001;

export const RESTRICTED: Container["securityContext"] = {
  allowPrivilegeEscalation: false,
  readOnlyRootFilesystem: true,
  capabilities: { drop: ["ALL"] },
};

export interface PodOptions {
  /** Name no user or group, unless the Instance does. */
  assignedUserIds: boolean;
}

/** An Instance that has served under the fixed id is allowed that id, and keeps it: its files belong to it. */
export function podOptionsOf({ metadata, status }: Instance, { options, caches }: Context): PodOptions {
  if (!options.assignedUserIds) return { assignedUserIds: false };
  const live = caches.statefulSets.get({ namespace: metadata.namespace, name: serverName(metadata.name) });
  const hasServed = status?.host !== undefined || Boolean(live?.status?.readyReplicas);
  return { assignedUserIds: !(hasServed && live?.spec?.template.spec?.securityContext?.runAsUser === USER_ID) };
}

/** What the server's pods and the Jobs that prepare them have in common. */
export function basePodSpec({ spec }: Instance, options?: PodOptions): Omit<PodSpec, "containers"> {
  const id = options?.assignedUserIds ? undefined : USER_ID;
  const { nodeSelector, affinity, tolerations, priorityClassName, imagePullSecrets, securityContext } =
    spec.podTemplate ?? {};
  return {
    ...{ nodeSelector, affinity, tolerations, priorityClassName, imagePullSecrets },
    automountServiceAccountToken: false,
    // A Service named gel-server would inject variables that the server takes for its own settings.
    enableServiceLinks: false,
    securityContext: {
      ...{ runAsNonRoot: true, runAsUser: id, runAsGroup: id, seccompProfile: { type: "RuntimeDefault" } },
      ...{ fsGroup: id, fsGroupChangePolicy: "OnRootMismatch" },
      ...securityContext,
    },
  };
}
