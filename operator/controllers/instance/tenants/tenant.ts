// A tenant's side: it brings its data to the host's Postgres, and waits until the host serves it.
import { hostNameOf, INSTANCES, type Instance } from "../../../../crds/index.ts";
import { isPodReady, lastHealth } from "../../../../lib/kube/index.ts";
import { WrongStorage, type Rollout } from "../../../backend/backend.ts";
import { podsOf, statefulSetOf } from "../../../jobs/pods.ts";
import { removePreflights } from "../../../jobs/preflight.ts";
import { servesTenants } from "../../../manifests/host-pod.ts";
import type { Release } from "../../../manifests/pod-template.ts";
import { serverNameOf } from "../../../pki/server-name.ts";
import { Missing, Off, Stalled, topics, Waiting, waitingFor, type Scope } from "../../../runtime/index.ts";
import { accessTo } from "../../../server/access.ts";
import type { Access } from "../../../server/server.ts";
import type { DataIdentity } from "../data-identity.ts";
import { orDataLost, refuseStorage, requireUnrefused } from "../data-loss.ts";
import { ensureNetworking } from "../networking.ts";
import type { Operated } from "../operated.ts";
import { withdrawUnwantedAddress } from "../public/address.ts";
import { releaseIn } from "../release/running-image.ts";
import { servedLeaf } from "../tls/served-certificate.ts";
import { awaitRevocations } from "./keys.ts";
import { awaitDropped, awaitServed, currentPlan, isLongUnserved } from "./served.ts";

export async function serveTenant(scope: Operated, identity: DataIdentity): Promise<Access> {
  const { object, status } = scope;
  await status.attempt(() => withdrawUnwantedAddress(scope));
  if (object.spec.stopped) {
    await awaitUnloaded(scope);
    throw new Off("Stopped", "spec.stopped is set. The data is kept.");
  }
  const release = requireHost(scope);
  const name = await requireName(scope);
  await orDataLost(scope, identity, prepareData(scope, identity, release));
  await status.attempt(() => ensureNetworking(scope));
  await status.attempt(() => awaitRevocations(scope));
  await awaitServed(scope, name);
  const access = await accessTo(scope, object, release.major);
  if (!access) throw new Waiting("Starting", "No pod of the host serves yet.");
  return access;
}

/** For a tenant that is stopped or being deleted. */
export async function awaitUnloaded(scope: Scope<Instance>): Promise<void> {
  if (!podsOf(scope, hostNameOf(scope.object)).some(servesTenants)) return;
  await awaitDropped(scope, serverNameOf(scope.object, await servedLeaf(scope)));
}

/** Gives what the host's pods are to run. */
function requireHost(scope: Scope<Instance>): Release {
  const { reader, namespace } = scope;
  const name = hostNameOf(scope.object);
  const host = reader.get(INSTANCES, name);
  const subject = `Instance ${name}, which spec.hostedBy names,`;
  if (!host) throw new Missing("HostUnavailable", `${subject} does not exist in namespace ${namespace}. Create it.`);
  const objection = objectionToHost(host);
  if (objection) throw new Stalled("HostUnavailable", `${subject} ${objection}`);
  if (host.spec.stopped) {
    // One that has served is off on purpose, and raises no alert.
    const Cause = scope.object.status?.version === undefined ? Stalled : Off;
    throw new Cause("HostUnavailable", `${subject} is stopped. Start it: gelctl instance start ${name}`);
  }

  reader.dependOn(topics.servingPodsOf(host.metadata));
  const release = releaseIn(statefulSetOf(scope, name)?.spec?.template.spec);
  const ready = podsOf(scope, name).filter(isPodReady);
  // A pod from before `tenants` would lead every name to the host's own data.
  if (release && ready.length > 0 && ready.every(servesTenants)) return release;
  throw waitingFor(
    host,
    "HostUnavailable",
    `${subject} serves no tenants now. ${lastHealth(host)?.message ?? ""}`.trim(),
  );
}

function objectionToHost({ spec }: Instance): string | undefined {
  if (spec.hostedBy) return `is itself a tenant. Make this Instance again with hostedBy: ${spec.hostedBy}.`;
  if (spec.external) return "is an external server, which cannot have tenants here.";
  if (!spec.postgres) return "has an embedded Postgres. A host needs spec.postgres and spec.tenants.";
  return spec.tenants ? undefined : "takes no tenants. Add tenants: {} to its spec, which restarts it once.";
}

/** Comes before the bootstrap, so that a tenant which is refused leaves nothing in Postgres. */
async function requireName(scope: Scope<Instance>): Promise<string> {
  const { leaf, refusalOf } = await currentPlan(scope);
  const name = serverNameOf(scope.object, leaf);
  if (!leaf.checkHost(name)) {
    const way = "Add that name or a wildcard to it, or give this Instance a spec.public.host that it covers.";
    throw new Stalled("InvalidCertificate", `The host's certificate does not cover ${name}. ${way}`);
  }
  const refusal = refusalOf(scope.name, name);
  if (refusal) throw refusal;
  return name;
}

/** The host serves the tenant once the record names that host, and for as long as it has no refusal. */
async function prepareData(scope: Operated, identity: DataIdentity, release: Release): Promise<void> {
  const { backend, object } = scope;
  const rollout = (): Rollout => ({ release, record: identity.record, live: undefined, digest: String });
  const prepared = { host: hostNameOf(object), image: release.image };
  await requireUnrefused(scope, identity, rollout());
  if (identity.record.host !== prepared.host || identity.record.image !== prepared.image) {
    const admit = async (): Promise<void> => {
      await backend.admit(rollout());
      await identity.update({ ...prepared, instance: object.metadata.uid });
    };
    // The pods go on serving it with their earlier image meanwhile.
    await (identity.record.host === prepared.host ? scope.status.attempt(admit) : admit());
  } else if (isLongUnserved(object)) {
    await backend.findData(rollout()).catch(async (error: unknown) => {
      if (error instanceof WrongStorage) await refuseStorage(scope, identity);
      throw error;
    });
  } else {
    await removePreflights(scope);
  }
}
