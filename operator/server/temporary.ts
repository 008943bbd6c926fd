// Servers that no client can find: both sides of a switchover, and one on a recovered Postgres.
import type { Instance, Reason } from "../../crds/index.ts";
import { areContainersReady, NETWORK_POLICIES, PODS, STATEFUL_SETS, type StatefulSet } from "../../lib/kube/index.ts";
import { diagnoseMissingPod, diagnoseServer } from "../jobs/diagnose.ts";
import { temporaryPolicy } from "../manifests/temporary-server.ts";
import type { NotReady, Scope } from "../runtime/index.ts";
import { podAccess } from "./access.ts";
import type { Access } from "./server.ts";

/** The network policy comes first. `policyAt` is its metadata. */
export async function startTemporary(
  { applier, context }: Scope,
  instance: Instance,
  set: StatefulSet,
  policyAt = set.metadata,
): Promise<void> {
  const policy = temporaryPolicy(instance, { ...set, metadata: policyAt }, context.options.namespace);
  if (instance.spec.networkPolicy) await applier.ensure(NETWORK_POLICIES, policy);
  await applier.ensure(STATEFUL_SETS, set);
}

/** Gives neither while the server is only starting. `failure` is the reason for a server that crashes. */
export async function reachTemporary(
  scope: Scope,
  instance: Instance,
  { name, major, failure }: { name: string; major: number; failure: Reason },
): Promise<{ access?: Access; trouble?: NotReady }> {
  const pod = scope.reader.get(PODS, `${name}-0`);
  const access = pod && areContainersReady(pod) && (await podAccess(scope, instance, major, [pod]));
  if (access) return { access };
  const set = scope.reader.get(STATEFUL_SETS, name);
  return { trouble: pod ? diagnoseServer(pod, failure) : set && (await diagnoseMissingPod(scope.context.kube, set)) };
}
