// What a host waits for before it replaces a pod.
import type { Instance } from "../../../../crds/index.ts";
import { keyOf, lastHealth, type Pod } from "../../../../lib/kube/index.ts";
import { readDataRecord } from "../../../backend/data-record.ts";
import { statefulSetOf, tenantsOf } from "../../../jobs/pods.ts";
import { serverNameOf } from "../../../pki/server-name.ts";
import { topics, type Scope } from "../../../runtime/index.ts";
import { releaseIn } from "../release/running-image.ts";
import { servedLeaf } from "../tls/served-certificate.ts";
import { hostPods, knowsName } from "./served.ts";

export function busyTenant(scope: Scope<Instance>): Instance | undefined {
  const busy = tenantsOf(scope).find(({ metadata }) => scope.context.tasks.isBusy(keyOf(metadata)));
  if (busy) scope.reader.dependOn(topics.idle(keyOf(busy.metadata)));
  return busy;
}

/** Ends the sentence "The pods will be replaced when", unless `next` can go now. */
export async function awaitedOfTenants(scope: Scope<Instance>, next: Pod): Promise<string | undefined> {
  if (!scope.object.spec.tenants) return undefined;
  const busy = busyTenant(scope);
  if (busy) return `a migration or copy of tenant ${busy.metadata.name} has ended`;
  const wanted = releaseIn(statefulSetOf(scope)?.spec?.template.spec)?.image;
  for (const tenant of [scope.object, ...tenantsOf(scope)]) {
    const { metadata, spec } = tenant;
    const { image = wanted } = (await readDataRecord(scope, tenant)) ?? {};
    const isIdle = spec.stopped === true || spec.suspend === true || lastHealth(tenant)?.state === "stalled";
    if (image !== wanted && !isIdle) return `the data of tenant ${metadata.name} is ready for the new image`;
    if (await isOnlyOn(scope, tenant, next)) return `another pod has loaded Instance ${metadata.name}`;
  }
  return undefined;
}

/** A pod can be ready before it has loaded every tenant. */
async function isOnlyOn(scope: Scope<Instance>, tenant: Instance, pod: Pod): Promise<boolean> {
  const pods = hostPods(scope);
  if (pods.length < 2 || !pods.includes(pod)) return false;
  const name = serverNameOf(tenant, await servedLeaf(scope));
  const known = await Promise.all(pods.map((one) => knowsName(scope, one, name)));
  return pods.every((one, index) => known[index] === (one === pod));
}
