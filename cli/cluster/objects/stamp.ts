// Kubernetes does not tell the operator who has changed an object, so gelctl says it in an annotation.
import { json } from "node:stream/consumers";
import {
  requestsIn,
  stampAnnotation,
  type Requester,
  type RequestKind,
  type Stamp,
} from "../../../crds/helpers/journal.ts";
import type { BranchSpec } from "../../../crds/schemas/branch.ts";
import type { Cluster } from "../cluster.ts";

/** The annotations for the requests that a change of a Branch's spec makes. */
export async function stampsFor(
  cluster: Cluster,
  before: BranchSpec,
  after: BranchSpec,
  commit: string | undefined,
): Promise<Record<string, string>> {
  const old = requestsIn(before);
  const requests = Object.entries(requestsIn(after)) as [RequestKind, string][];
  const made = requests.filter(([kind, request]) => request !== old[kind]);
  if (made.length === 0) return {};
  const requester = { ...(await whoAmI(cluster)), commit };
  return Object.fromEntries(
    made.map(([kind, request]) => [stampAnnotation(kind), JSON.stringify({ ...requester, request } satisfies Stamp)]),
  );
}

/** A cluster can refuse to say, which is no reason to refuse the change. */
export async function whoAmI({ kube }: Cluster): Promise<Requester> {
  const body = { apiVersion: "authentication.k8s.io/v1", kind: "SelfSubjectReview" };
  const review = await kube.transport
    .open({ method: "POST", path: `/apis/${body.apiVersion}/selfsubjectreviews`, body })
    .then(json)
    .catch(() => ({}));
  return {
    client: "gelctl",
    user: (review as { status?: { userInfo?: { username?: string } } }).status?.userInfo?.username,
  };
}
