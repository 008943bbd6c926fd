import { nameEndingIn, shortHash, type Instance } from "../../../../crds/index.ts";
import { NETWORK_POLICIES, STATEFUL_SETS, type StatefulSet } from "../../../../lib/kube/index.ts";
import { ownedMetadata, podTemplate } from "../../../manifests/pod-template.ts";
import { TEMPORARY_SERVER, temporaryServer } from "../../../manifests/temporary-server.ts";
import { Waiting, type Scope } from "../../../runtime/index.ts";
import type { Access } from "../../../server/server.ts";
import { reachTemporary, startTemporary } from "../../../server/temporary.ts";
import type { SideName } from "./plan.ts";
import type { Switchover } from "./switchover.ts";

/** Runs a temporary server on each of `sides`, and removes any other. */
export async function runTemporaryServers(scope: Scope<Instance>, on: Switchover, sides: SideName[]): Promise<void> {
  const wanted = sides.map((side) => serverFor(scope.object, on, side));
  for (const set of wanted) await startTemporary(scope, scope.object, set);
  await removeTemporaryServers(scope, wanted);
}

export async function removeTemporaryServers({ reader, applier }: Scope, except: StatefulSet[] = []): Promise<void> {
  for (const { metadata } of [...reader.list(STATEFUL_SETS), ...reader.list(NETWORK_POLICIES)]) {
    if (!metadata.labels?.[TEMPORARY_SERVER] || except.some((set) => set.metadata.name === metadata.name)) continue;
    await applier.discard(STATEFUL_SETS, metadata.name);
    await applier.discard(NETWORK_POLICIES, metadata.name);
  }
}

/** Throws until it serves. */
export async function accessToTemporary(scope: Scope<Instance>, on: Switchover, side: SideName): Promise<Access> {
  const { name } = serverFor(scope.object, on, side).metadata;
  const { major, version } = on.record[side];
  const { access, trouble } = await reachTemporary(scope, scope.object, { name, major, failure: "UpgradeFailed" });
  if (access) return access;
  const ofStorage = side === "to" ? await on.diagnoseNew() : undefined;
  throw ofStorage ?? trouble ?? new Waiting("Upgrading", `Starting Gel ${version} aside, as pod ${name}-0.`);
}

/** Its name follows from its template, so that a fixed spec gets a new pod. */
function serverFor(instance: Instance, on: Switchover, side: SideName): StatefulSet {
  const { metadata, spec } = podTemplate(on.serverPod(side), {});
  const suffix = `v${on.record[side].major}-${shortHash([metadata, spec])}`;
  const name = nameEndingIn(instance.metadata.name.slice(0, 36), suffix);
  return temporaryServer(instance, ownedMetadata(instance, name), { metadata, spec });
}
