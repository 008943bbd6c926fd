import type { Instance } from "../../crds/index.ts";
import type { Container, PodSpec } from "../../lib/kube/index.ts";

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

/** What the server's pods and the Jobs that prepare them have in common. */
export function basePodSpec({ spec }: Instance, options?: PodOptions): Omit<PodSpec, "containers"> {
  const id = options?.assignedUserIds ? undefined : USER_ID;
  const { nodeSelector, affinity, tolerations, priorityClassName, imagePullSecrets, securityContext } =
    spec.podTemplate ?? {};
  return {
    nodeSelector,
    affinity,
    tolerations,
    priorityClassName,
    imagePullSecrets,
    automountServiceAccountToken: false,
    // A Service named gel-server would inject variables that the server takes for its own settings.
    enableServiceLinks: false,
    securityContext: {
      runAsNonRoot: true,
      runAsUser: id,
      runAsGroup: id,
      seccompProfile: { type: "RuntimeDefault" },
      fsGroup: id,
      fsGroupChangePolicy: "OnRootMismatch",
      ...securityContext,
    },
  };
}

export function containerOf(name: string, image: string, command: string[]): Container {
  return { name, image, imagePullPolicy: "IfNotPresent", command, securityContext: RESTRICTED };
}
