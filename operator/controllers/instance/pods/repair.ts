import { LABELS, SERVER_CONTAINER, serverName, shortHash, type Instance } from "../../../../crds/index.ts";
import { JOBS, PODS, STATEFUL_SETS, type Pod, type PodSpec } from "../../../../lib/kube/index.ts";
import { diagnosePod, isStuckOnDrop, lastExitOf } from "../../../jobs/diagnose.ts";
import { runHelperJob } from "../../../jobs/helper-job.ts";
import { serverIn } from "../../../jobs/pods.ts";
import { PASSWD } from "../../../manifests/pod-template.ts";
import { Waiting, type Scope } from "../../../runtime/index.ts";
import type { Operated } from "../operated.ts";

/**
 * Postgres marks a database as invalid before it deletes the files, and can then do nothing with it but drop it again.
 * Gel does not start beside such a database, so a kill at that moment takes every branch down until a Job has dropped it.
 */
export async function finishInterruptedDrops(scope: Operated): Promise<void> {
  const stuck = stuckPods(scope);
  const [first] = stuck;
  const name = first && `${serverName(scope.name)}-${shortHash(["repair", first.metadata.uid], 10)}`;
  for (const { metadata } of scope.reader.list(JOBS)) {
    if (metadata.labels?.[LABELS.repairs] && metadata.name !== name) await scope.applier.discard(JOBS, metadata.name);
  }

  const template = first && scope.reader.get(STATEFUL_SETS, setOf(first) ?? "")?.spec?.template;
  if (!name || !template?.spec) return;
  const meanwhile = new Waiting("Repairing", `A kill cut the drop of a branch short. Job ${name} is finishing it.`);
  const dropped = await runHelperJob(scope, {
    metadata: { name, labels: { [LABELS.repairs]: first.metadata.name } },
    podAnnotations: { [PASSWD]: template.metadata?.annotations?.[PASSWD] ?? "" },
    spec: repairPod(scope, first, template.spec),
    like: template,
    failure: "ServerCrashed",
    meanwhile,
  });

  const resting = stuck.filter((pod) => setOf(pod) === setOf(first) && !serverIn(pod)?.state?.running);
  if (dropped.trim() === "") {
    // It may have met another replica's ordinary drop. Only a later crash is worth another Job.
    const { creationTimestamp = "" } = scope.reader.get(JOBS, name)?.metadata ?? {};
    if ((lastExitOf(first)?.finishedAt ?? "") > creationTimestamp) await scope.applier.discard(JOBS, name);
    throw (resting[0] && diagnosePod(resting[0], "ServerCrashed")) ?? meanwhile;
  }
  // The kubelet would wait for up to five minutes before its next try.
  for (const pod of resting) await scope.applier.delete(PODS, pod.metadata);
  throw new Waiting("Repairing", `Postgres has dropped ${dropped.trim()}, and the server is starting.`);
}

/** The Instance's own, and those that a major upgrade runs aside. */
function stuckPods(scope: Scope<Instance>): Pod[] {
  const isOurs = ({ metadata: { labels } }: Pod): boolean =>
    (labels?.[LABELS.instance] ?? labels?.[LABELS.jobFor]) === scope.name;
  return scope.reader
    .list(PODS)
    .filter((pod) => isOurs(pod) && setOf(pod) && !pod.metadata.deletionTimestamp && isStuckOnDrop(pod))
    .sort((a, b) => a.metadata.name.localeCompare(b.metadata.name));
}

function setOf({ metadata }: Pod): string | undefined {
  return metadata.ownerReferences?.find(({ kind }) => kind === "StatefulSet")?.name;
}

/** It has the server's image or DSN, its user, its volumes, and its container's name, to which those may refer. */
function repairPod(scope: Operated, stuck: Pod, serverPod: PodSpec): PodSpec {
  const { image, imagePullPolicy, args, env, volumeMounts, securityContext, terminationMessagePolicy } =
    serverPod.containers[0] ?? {};
  const container = { name: SERVER_CONTAINER, image, imagePullPolicy, args, env, volumeMounts, securityContext };
  return {
    ...serverPod,
    initContainers: serverPod.initContainers?.map((one) => ({ ...one, resources: undefined })),
    topologySpreadConstraints: undefined,
    ...scope.backend.repairPod({ ...container, terminationMessagePolicy }, stuck),
  };
}
