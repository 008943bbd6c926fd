import type { Instance } from "../../crds/instance.ts";
import type { Container, PodSpec } from "../../lib/kube/kinds.ts";

export const USER_ID = 10_001;

export const RESTRICTED: Container["securityContext"] = {
  allowPrivilegeEscalation: false,
  readOnlyRootFilesystem: true,
  capabilities: { drop: ["ALL"] },
};

/** What the server's pods and the Jobs that prepare them have in common. */
export function basePodSpec({ spec }: Instance): Omit<PodSpec, "containers"> {
  const { nodeSelector, affinity, tolerations, priorityClassName, imagePullSecrets, securityContext } =
    spec.podTemplate ?? {};
  return {
    ...{ nodeSelector, affinity, tolerations, priorityClassName, imagePullSecrets },
    automountServiceAccountToken: false,
    // A Service named gel-server would inject variables that the server takes for its own settings.
    enableServiceLinks: false,
    securityContext: {
      ...{ runAsNonRoot: true, runAsUser: USER_ID, runAsGroup: USER_ID, seccompProfile: { type: "RuntimeDefault" } },
      ...{ fsGroup: USER_ID, fsGroupChangePolicy: "OnRootMismatch" },
      ...securityContext,
    },
  };
}
