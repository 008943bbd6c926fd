import { nameEndingIn, shortHash } from "../../../../crds/index.ts";
import {
  areContainersReady,
  NETWORK_POLICIES,
  PODS,
  STATEFUL_SETS,
  type StatefulSet,
} from "../../../../lib/kube/index.ts";
import type { Side } from "../../../backend/upgrade-record.ts";
import { diagnoseMissingPod, diagnoseServer } from "../../../jobs/diagnose.ts";
import { ownedMetadata, podTemplate } from "../../../manifests/pod-template.ts";
import { TEMPORARY_SERVER, temporaryPolicy, temporaryServer } from "../../../manifests/temporary-server.ts";
import { Waiting } from "../../../runtime/index.ts";
import { podAccess } from "../../../server/access.ts";
import type { Access } from "../../../server/server.ts";
import type { Hosted } from "../hosted.ts";

/** Runs a server for each of `sides` that no client can find, and removes any other. */
export async function runTemporaryServers(scope: Hosted, sides: Side[]): Promise<void> {
  const wanted = sides.map((side) => serverFor(scope, side));
  for (const set of wanted) {
    if (scope.object.spec.networkPolicy) {
      await scope.applier.ensure(NETWORK_POLICIES, temporaryPolicy(scope.object, set, scope.context.options.namespace));
    }
    await scope.applier.ensure(STATEFUL_SETS, set);
  }
  for (const { metadata } of [...scope.reader.list(STATEFUL_SETS), ...scope.reader.list(NETWORK_POLICIES)]) {
    if (!metadata.labels?.[TEMPORARY_SERVER] || wanted.some((set) => set.metadata.name === metadata.name)) continue;
    await scope.applier.discard(STATEFUL_SETS, metadata.name);
    await scope.applier.discard(NETWORK_POLICIES, metadata.name);
  }
}

/** Throws until it serves. */
export async function accessToTemporary(scope: Hosted, side: Side): Promise<Access> {
  const { kube } = scope.context;
  const { name } = serverFor(scope, side).metadata;
  const pod = scope.reader.get(PODS, `${name}-0`);
  const access = pod && areContainersReady(pod) && (await podAccess(scope, scope.object, side.major, [pod]));
  if (access) return access;

  const set = scope.reader.get(STATEFUL_SETS, name);
  const trouble =
    (side.storage === undefined ? undefined : await scope.backend.diagnose?.(side.storage)) ??
    (pod ? diagnoseServer(pod, "UpgradeFailed") : set && (await diagnoseMissingPod(kube, set)));
  throw trouble ?? new Waiting("Upgrading", `Starting Gel ${side.version} aside, as pod ${name}-0.`);
}

/** Its name follows from its template, so that a fixed spec gets a new pod. */
function serverFor({ object: instance, backend }: Hosted, side: Side): StatefulSet {
  const release = { ...side, isUnfilled: side.storage !== undefined };
  const { metadata, spec } = podTemplate(backend.serverPod(release), {});
  const suffix = `v${side.major}-${shortHash([metadata, spec])}`;
  const name = nameEndingIn(instance.metadata.name.slice(0, 36), suffix);
  return temporaryServer(instance, ownedMetadata(instance, name), { metadata, spec });
}
