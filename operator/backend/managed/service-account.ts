// CloudNativePG binds its Role only once, and the plugin binds its own only to the account of the Cluster's name.
import { isDeepStrictEqual } from "node:util";
import { hasStatus, ownerReference, PODS, type Kind, type KubeObject } from "../../../lib/kube/index.ts";
import type { Scope } from "../../runtime/index.ts";
import { CLUSTER_LABEL, CLUSTERS, type Cluster } from "./kinds.ts";

interface RoleBinding extends KubeObject {
  roleRef: { apiGroup: string; kind: string; name: string };
  subjects?: { kind: string; name: string; namespace?: string }[];
}

const apiGroup = "rbac.authorization.k8s.io";
const ROLE_BINDINGS: Kind<RoleBinding> = { apiVersion: `${apiGroup}/v1`, kind: "RoleBinding", plural: "rolebindings" };

/** CloudNativePG lets the field be added and removed, but not changed. So one account gives way to none, and then to the next. */
export function nextServiceAccount(live: Cluster | undefined, wanted: string | undefined): string | undefined {
  return (live?.spec.serviceAccountName ?? wanted) === wanted ? wanted : undefined;
}

/** Gives both Roles to the account that the Cluster names. An earlier one keeps them while a pod runs as it. */
export async function bindServiceAccount({ context: { kube }, reader }: Scope, cluster: Cluster): Promise<void> {
  const { name, namespace } = cluster.metadata;
  const { serviceAccountName } = cluster.spec;
  const accountsIn = (binding?: RoleBinding): string[] => binding?.subjects?.map((subject) => subject.name) ?? [];
  const bound = accountsIn(await reader.getLive(ROLE_BINDINGS, name));
  if (serviceAccountName === undefined && bound.every((account) => account === name)) return;

  const pods = await kube.list(PODS, { namespace, labelSelector: `${CLUSTER_LABEL}=${name}` });
  const inUse = pods.filter(({ status }) => status?.phase !== "Succeeded").map(({ spec }) => spec?.serviceAccountName);
  const accounts = [...new Set([name, serviceAccountName, ...inUse])].filter((one) => one !== undefined).sort();
  // CloudNativePG's comes last, since it tells whether both are done.
  for (const role of [`${name}-barman-cloud`, name]) {
    if (isDeepStrictEqual(accountsIn(await reader.getLive(ROLE_BINDINGS, role)), accounts)) continue;
    const subjects = accounts.map((account) => ({ kind: "ServiceAccount", name: account, namespace }));
    const metadata = { name: role, namespace, ownerReferences: [ownerReference(CLUSTERS, cluster)] };
    await kube
      .create(ROLE_BINDINGS, { metadata, roleRef: { apiGroup, kind: "Role", name: role }, subjects })
      .catch((error: unknown) => {
        if (!hasStatus(error, 409)) throw error;
        // An apply would set the owners too, for which some clusters demand the right to delete the object.
        return kube.patch(ROLE_BINDINGS, metadata, { subjects });
      });
  }
}
