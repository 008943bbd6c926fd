import { LABELS } from "../../../../crds/constants/labels.ts";
import { SERVER_CONTAINER } from "../../../../crds/constants/names.ts";
import { serverName, shortHash } from "../../../../crds/helpers/names.ts";
import type { Instance } from "../../../../crds/schemas/instance.ts";
import { containerIn, PODS, type Pod, type PodSpec } from "../../../../lib/kube/kinds.ts";
import { dropFinisher } from "../../../backend/dsn/connection.ts";
import { diagnosePod, isStuckOnDrop, lastExitOf } from "../../../jobs/diagnose.ts";
import { modestResources, runHelperJob } from "../../../jobs/helper-job.ts";
import { PASSWD } from "../../../manifests/pod-template.ts";
import { FINISH_DROPS_ON_VOLUME } from "../../../manifests/start-script.ts";
import { discard } from "../../../runtime/applier.ts";
import { Waiting } from "../../../runtime/not-ready.ts";
import type { Pass } from "../../../runtime/scope.ts";

/**
 * Postgres marks a database as invalid before it deletes the files, and can then do nothing with it but drop it again.
 * Gel does not start beside such a database, so a kill at that moment takes every branch down until a Job has dropped it.
 */
export async function finishInterruptedDrops(pass: Pass<Instance>): Promise<void> {
  const { kube, caches } = pass.context;
  const stuck = stuckPods(pass);
  const [first] = stuck;
  const name = first && `${serverName(pass.name)}-${shortHash(["repair", first.metadata.uid], 10)}`;
  for (const { metadata } of caches.jobs.list(pass.namespace)) {
    if (metadata.labels?.[LABELS.repairs] && metadata.name !== name) await discard(pass, caches.jobs, metadata.name);
  }

  const template = first && pass.read(caches.statefulSets, setOf(first) ?? "")?.spec?.template;
  if (!name || !template?.spec) return;
  const meanwhile = new Waiting("Repairing", `A kill cut the drop of a branch short. Job ${name} is finishing it.`);
  const dropped = await runHelperJob(pass, {
    metadata: { name, labels: { [LABELS.repairs]: first.metadata.name } },
    podAnnotations: { [PASSWD]: template.metadata?.annotations?.[PASSWD] ?? "" },
    spec: repairPod(pass, first, template.spec),
    like: template,
    failure: "ServerCrashed",
    meanwhile,
  });

  const resting = stuck.filter(
    (pod) => setOf(pod) === setOf(first) && !containerIn(pod, SERVER_CONTAINER)?.state?.running,
  );
  if (dropped.trim() === "") {
    // It may have met another replica's ordinary drop. Only a later crash is worth another look.
    const { creationTimestamp = "" } = pass.read(caches.jobs, name)?.metadata ?? {};
    if ((lastExitOf(first)?.finishedAt ?? "") > creationTimestamp) await discard(pass, caches.jobs, name);
    throw (resting[0] && diagnosePod(resting[0], "ServerCrashed")) ?? meanwhile;
  }
  // The kubelet would wait for up to five minutes before its next try.
  for (const pod of resting) await kube.delete(PODS, pod.metadata);
  throw new Waiting("Repairing", `Postgres has dropped ${dropped.trim()}, and the server is starting.`);
}

/** The Instance's own, and those that a major upgrade runs aside. */
function stuckPods(pass: Pass<Instance>): Pod[] {
  const isOurs = ({ metadata: { labels } }: Pod): boolean =>
    (labels?.[LABELS.instance] ?? labels?.[LABELS.jobFor]) === pass.name;
  return pass.context.caches.pods
    .list(pass.namespace)
    .filter((pod) => isOurs(pod) && setOf(pod) && !pod.metadata.deletionTimestamp && isStuckOnDrop(pod))
    .sort((a, b) => a.metadata.name.localeCompare(b.metadata.name));
}

function setOf({ metadata }: Pod): string | undefined {
  return metadata.ownerReferences?.find(({ kind }) => kind === "StatefulSet")?.name;
}

/** It has the server's image or DSN, its user, its volumes, and its container's name, to which those may refer. */
function repairPod(pass: Pass<Instance>, stuck: Pod, serverPod: PodSpec): PodSpec {
  const { image, imagePullPolicy, args, env, volumeMounts, securityContext, terminationMessagePolicy } =
    serverPod.containers[0] ?? {};
  const container = {
    ...{ name: SERVER_CONTAINER, image, imagePullPolicy, env, volumeMounts, securityContext, terminationMessagePolicy },
    resources: modestResources(pass.object),
  };
  const initContainers = serverPod.initContainers?.map((one) => ({ ...one, resources: container.resources }));
  const spec = { ...serverPod, initContainers, topologySpreadConstraints: undefined };
  if (pass.object.spec.postgres) {
    const containers = [{ ...dropFinisher(pass, { ...container, args }), name: SERVER_CONTAINER }];
    return { ...spec, affinity: undefined, containers };
  }

  // The volume is attached to the stuck pod's node.
  const labelSelector = { matchLabels: { "statefulset.kubernetes.io/pod-name": stuck.metadata.name } };
  const beside = { labelSelector, topologyKey: "kubernetes.io/hostname" };
  return {
    ...spec,
    affinity: { podAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [beside] } },
    containers: [{ ...container, command: ["/bin/sh", "-c", FINISH_DROPS_ON_VOLUME] }],
  };
}
