import { GROUP, LABELS, nameEndingIn, shortHash } from "../../../../crds/index.ts";
import {
  areContainersReady,
  NETWORK_POLICIES,
  PODS,
  STATEFUL_SETS,
  type StatefulSet,
} from "../../../../lib/kube/index.ts";
import type { Side } from "../../../backend/upgrade-record.ts";
import { diagnoseMissingPod, diagnoseServer } from "../../../jobs/diagnose.ts";
import { networkPolicy } from "../../../manifests/networking.ts";
import { ownedMetadata, podTemplate } from "../../../manifests/pod-template.ts";
import { Waiting } from "../../../runtime/index.ts";
import { podAccess } from "../../../server/access.ts";
import type { Access } from "../../../server/server.ts";
import type { Hosted } from "../hosted.ts";

/** In place of the Instance's label, by which its Service, the Branches and `gelctl` find a server. */
const TEMPORARY_SERVER = `${GROUP}/side-server`;

/** Runs a server for each of `sides` that no client can find, and removes any other. */
export async function runTemporaryServers(scope: Hosted, sides: Side[]): Promise<void> {
  const wanted = sides.map((side) => temporaryServer(scope, side));
  for (const set of wanted) {
    const { spec } = networkPolicy({ ...scope.object, spec: { replicas: 1 } }, scope.context.options.namespace);
    if (scope.object.spec.networkPolicy) {
      await scope.applier.ensure(NETWORK_POLICIES, { ...set, spec: { ...spec, podSelector: set.spec?.selector } });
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
  const { name } = temporaryServer(scope, side).metadata;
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
function temporaryServer({ object: instance, backend }: Hosted, side: Side): StatefulSet {
  const release = { ...side, isUnfilled: side.storage !== undefined };
  const { metadata, spec } = podTemplate(backend.serverPod(release), {});
  const suffix = `v${side.major}-${shortHash([metadata, spec])}`;
  const name = nameEndingIn(instance.metadata.name.slice(0, 36), suffix);
  const own = { [TEMPORARY_SERVER]: name };
  const inherited = Object.entries(metadata?.labels ?? {}).filter(([label]) => label !== LABELS.instance);
  const labels = { ...Object.fromEntries(inherited), ...own, [LABELS.jobFor]: instance.metadata.name };
  // The server's own rule may forbid a second pod beside it.
  const affinity = spec?.affinity && { ...spec.affinity, podAntiAffinity: undefined };
  // Nothing ever opens this gate, so a user's own Service that selects the pod sends it no clients either.
  const readinessGates = [{ conditionType: TEMPORARY_SERVER }];
  return {
    metadata: { ...ownedMetadata(instance, name), labels: own },
    spec: {
      serviceName: name,
      replicas: 1,
      selector: { matchLabels: own },
      template: { metadata: { ...metadata, labels }, spec: spec && { ...spec, affinity, readinessGates } },
    },
  };
}
