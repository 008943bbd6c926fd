import { kubectl } from "../../cluster/tools.ts";
import { apply } from "../objects.ts";

/** Changes a namespace's new pods as a webhook would, if the CEL `condition` holds. Gives a way to undo it. */
export async function mutatePods(
  namespace: string,
  condition: string,
  mutations: object[],
): Promise<() => Promise<void>> {
  const name = `pods-of-${namespace}`;
  const common = { apiVersion: await servedVersion(), metadata: { name } };
  const policy = {
    matchConstraints: {
      namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": namespace } },
      resourceRules: [{ apiGroups: [""], apiVersions: ["v1"], operations: ["CREATE"], resources: ["pods"] }],
    },
    matchConditions: [{ name: "wanted", expression: condition }],
    reinvocationPolicy: "Never",
    mutations,
  };
  await apply([
    { ...common, kind: "MutatingAdmissionPolicy", spec: policy },
    { ...common, kind: "MutatingAdmissionPolicyBinding", spec: { policyName: name } },
  ]);
  return async () => {
    await kubectl(["delete", "mutatingadmissionpolicybinding,mutatingadmissionpolicy", name]);
  };
}

/** The policies are in beta on Kubernetes 1.34. */
async function servedVersion(): Promise<string> {
  const stable = "admissionregistration.k8s.io/v1";
  const resources = await kubectl(["get", `--raw=/apis/${stable}`]);
  return resources.includes("mutatingadmissionpolicies") ? stable : `${stable}beta1`;
}
