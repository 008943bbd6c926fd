import { GROUP, LABELS } from "../../../../crds/constants/labels.ts";
import { nameEndingIn } from "../../../../crds/helpers/backup-names.ts";
import { shortHash } from "../../../../crds/helpers/names.ts";
import type { Instance } from "../../../../crds/schemas/instance.ts";
import { areContainersReady, type StatefulSet } from "../../../../lib/kube/kinds.ts";
import type { Side } from "../../../backend/upgrade-record.ts";
import { diagnoseMissingPod, diagnosePvc, diagnoseServer } from "../../../jobs/diagnose.ts";
import { podOptionsOf } from "../../../manifests/pod-spec.ts";
import { ownedMetadata, podTemplate } from "../../../manifests/pod-template.ts";
import { discard, ensure } from "../../../runtime/applier.ts";
import { Waiting } from "../../../runtime/not-ready.ts";
import type { Pass } from "../../../runtime/scope.ts";
import { podAccess } from "../../../server/access.ts";
import type { Access } from "../../../server/server.ts";
import { networkPolicy } from "../networking.ts";

/** In place of the Instance's label, by which its Service, the Branches and `gelctl` find a server. */
const TEMPORARY_SERVER = `${GROUP}/side-server`;

/** Runs a server for each of `sides` that no client can find, and removes any other. */
export async function runTemporaryServers(pass: Pass<Instance>, sides: Side[]): Promise<void> {
  const { statefulSets, networkPolicies } = pass.context.caches;
  const wanted = sides.map((side) => temporaryServer(pass, side));
  for (const set of wanted) {
    const { spec } = networkPolicy({ ...pass.object, spec: { replicas: 1 } }, pass.context.options.lease.namespace);
    if (pass.object.spec.networkPolicy) {
      await ensure(pass, networkPolicies, { ...set, spec: { ...spec, podSelector: set.spec?.selector } });
    }
    await ensure(pass, statefulSets, set);
  }
  for (const { metadata } of [...statefulSets.list(pass.namespace), ...networkPolicies.list(pass.namespace)]) {
    if (!metadata.labels?.[TEMPORARY_SERVER] || wanted.some((set) => set.metadata.name === metadata.name)) continue;
    await discard(pass, statefulSets, metadata.name);
    await discard(pass, networkPolicies, metadata.name);
  }
}

/** Throws until it serves. */
export async function accessToTemporary(pass: Pass<Instance>, side: Side): Promise<Access> {
  const { kube, caches } = pass.context;
  const { name } = temporaryServer(pass, side).metadata;
  const pod = pass.read(caches.pods, `${name}-0`);
  const access = pod && areContainersReady(pod) && (await podAccess(pass, pass.object, side.major, [pod]));
  if (access) return access;

  const set = pass.read(caches.statefulSets, name);
  const pvc = side.storage === undefined ? undefined : pass.read(caches.pvcs, side.storage);
  const trouble =
    (pvc && (await diagnosePvc(kube, pvc))) ??
    (pod ? diagnoseServer(pod, "UpgradeFailed") : set && (await diagnoseMissingPod(kube, set)));
  throw trouble ?? new Waiting("Upgrading", `Starting Gel ${side.version} aside, as pod ${name}-0.`);
}

/** Its name follows from its template, so that a mended spec gets a new pod. */
function temporaryServer({ object: instance, context }: Pass<Instance>, side: Side): StatefulSet {
  const release = { ...side, isUnfilled: side.storage !== undefined };
  const { metadata, spec } = podTemplate(instance, release, {}, podOptionsOf(instance, context));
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
