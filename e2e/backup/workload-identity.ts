import { apply } from "../support/cluster.ts";
import { mutatePods } from "../support/faults/mutate-pods.ts";
import type { TestBucket } from "./bucket.ts";

/**
 * Does for a ServiceAccount what EKS does for one that is bound to a role: its pods get a token, and the variables that
 * tell the SDK where to trade that for keys. Here, that is the test's own server. Gives a way to undo it.
 */
export async function bindToRole(namespace: string, account: string, bucket: TestBucket): Promise<() => Promise<void>> {
  const env = Object.entries({
    AWS_ROLE_ARN: "arn:aws:iam::000000000000:role/backups",
    AWS_WEB_IDENTITY_TOKEN_FILE: "/identity/token",
    AWS_ENDPOINT_URL_STS: `${bucket.endpoint}/sts`,
  }).map(([key, value]) => `Object.spec.containers.env{name: "${key}", value: "${value}"}`);
  const expression = `Object{spec: Object.spec{
    containers: [Object.spec.containers{
      name: object.spec.containers[0].name,
      env: [${env.join()}],
      volumeMounts: [Object.spec.containers.volumeMounts{name: "identity", mountPath: "/identity"}]}]}}`;
  const volume = `[JSONPatch{op: "add", path: "/spec/volumes/-", value: Object.spec.volumes{
    name: "identity", projected: Object.spec.volumes.projected{sources: [Object.spec.volumes.projected.sources{
      serviceAccountToken: Object.spec.volumes.projected.sources.serviceAccountToken{audience: "sts", path: "token"}}]}}}]`;
  await apply({ apiVersion: "v1", kind: "ServiceAccount", metadata: { name: account, namespace } });
  return mutatePods(namespace, `object.spec.serviceAccountName == "${account}"`, [
    { patchType: "ApplyConfiguration", applyConfiguration: { expression } },
    { patchType: "JSONPatch", jsonPatch: { expression: volume } },
  ]);
}
