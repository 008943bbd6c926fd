import { BRANCHES, dataRecordName, protectedNames, type Instance } from "../../../crds/index.ts";
import { CONFIG_MAPS, isTerminating, SECRETS } from "../../../lib/kube/index.ts";
import { backendsInUse, markedBranches } from "../../backend/select.ts";
import type { Scope } from "../../runtime/index.ts";
import { revokeAllKeys } from "./tenants/keys.ts";
import { awaitUnloaded } from "./tenants/tenant.ts";

/** For `deletionPolicy: Delete`. A user's PVC stays, and so do databases on an external Postgres or server, unless they are a tenant's. */
export async function deleteData(scope: Scope<Instance>): Promise<void> {
  const { reader, applier, context } = scope;
  const marked = await markedBranches(scope);
  const guarded = [...new Set([...marked, ...protectedNames(reader.list(BRANCHES), scope.name)])];
  if (guarded.length > 0) {
    const message = `The volume and Secrets are kept, because these branches are protected: ${guarded.join(", ")}.`;
    return scope.event("Warning", "Protected", message);
  }

  if (scope.object.spec.hostedBy) {
    await awaitUnloaded(scope);
    await revokeAllKeys(scope);
  }
  for (const backend of (await backendsInUse(scope)).reverse())
    await backend.deleteStorage().catch(unlessNamespaceIsGoing);
  for (const secret of context.caches.metadataOf(SECRETS).list(scope.namespace)) {
    if (applier.owns(secret)) await applier.delete(SECRETS, secret.metadata);
  }
  await applier.discard(CONFIG_MAPS, dataRecordName(scope.name));
}

/** No Job can start there any more, so a tenant's databases stay. */
function unlessNamespaceIsGoing(error: unknown): void {
  if (!isTerminating(error)) throw error;
}
