import { REQUESTS } from "../../../crds/constants/labels.ts";
import { SERVER_CONTAINER } from "../../../crds/constants/names.ts";
import { reportedPvcName, serverName, shortHash } from "../../../crds/helpers/names.ts";
import type { Instance } from "../../../crds/schemas/instance.ts";
import { containerIn, STATEFUL_SETS } from "../../../lib/kube/kinds.ts";
import { podsOf } from "../../backend/pods.ts";
import { pvcNameOf } from "../../backend/upgrade-record.ts";
import { lastExitOf } from "../../jobs/diagnose.ts";
import { discard, isOwn } from "../../runtime/applier.ts";
import { topics } from "../../runtime/dependencies.ts";
import { Stalled, Waiting } from "../../runtime/not-ready.ts";
import type { Pass } from "../../runtime/scope.ts";
import { holdsData } from "../../server/data-record.ts";
import type { Server } from "../../server/server.ts";
import { findingIn, type Finding } from "../../worker/data-check.ts";
import type { DataIdentity } from "./data-identity.ts";

const PROBLEMS = { missing: "is gone", empty: "is empty", foreign: "holds other data" };

export function dataLost(pass: Pass<Instance>, identity: DataIdentity, finding: Finding | "missing"): Stalled {
  const { postgres, external } = pass.object.spec;
  const [storage, wayBack] = external
    ? [`The server in Secret ${external.credentialsSecretRef.name}`, "Point the Secret at the server that has it."]
    : postgres
      ? [`The Postgres in Secret ${postgres.dsnSecretRef.name}`, "Point the Secret at the Postgres that has it."]
      : [
          `PVC ${pass.object.spec.storage?.existingClaim ?? reportedPvcName(pass.object)}`,
          "If the volume or a snapshot of it is left, name a PVC for that in spec.storage.existingClaim.",
        ];
  pass.status.dataId = identity.id;
  return new Stalled(
    "DataLost",
    `${storage} ${PROBLEMS[finding]}, but this Instance has had data. ${wayBack} ` +
      `To go on without it, and then restore from backups, set spec.startOver to "${identity.id ?? ""}".`,
  );
}

/** A pod looks at its storage before it starts Gel, and exits if that is the wrong one. */
export function findingOfPods(pass: Pass<Instance>): Finding | undefined {
  return podsOf(pass, pass.name)
    .filter((pod) => !containerIn(pod, SERVER_CONTAINER)?.started && pod.metadata.deletionTimestamp === undefined)
    .map((pod) => findingIn(lastExitOf(pod)?.message))
    .find(Boolean);
}

/** For a pod that could not look, and for storage that has changed under a running server. */
export async function requireOwnData(pass: Pass<Instance>, identity: DataIdentity, server: Server): Promise<void> {
  if (await holdsData(server, identity.record)) return;
  if (!pass.object.spec.external) {
    await identity.update({ refused: describeStorage(pass) });
    await stopPods(pass);
  }
  throw dataLost(pass, identity, "foreign");
}

/** Whether the server was stopped on this very storage. Other storage, another spec or a request gets another try. */
export async function staysRefused(pass: Pass<Instance>, identity: DataIdentity): Promise<boolean> {
  const { refused } = identity.record;
  if (refused !== undefined && refused !== describeStorage(pass)) await identity.update({ refused: undefined });
  return identity.record.refused !== undefined;
}

export async function stopPods(pass: Pass<Instance>): Promise<void> {
  const { kube, caches } = pass.context;
  const set = pass.read(caches.statefulSets, serverName(pass.name));
  if (!set || !isOwn(pass, set) || set.spec?.replicas === 0) return;
  caches.statefulSets.remember(await kube.patch(STATEFUL_SETS, set.metadata, { spec: { replicas: 0 } }));
}

/** `startOver` gives up only data that is lost, so that it does nothing to an Instance which has its data. */
export async function beginStartOver(pass: Pass<Instance>, identity: DataIdentity): Promise<void> {
  const { startOver } = pass.object.spec;
  if (startOver === undefined || startOver !== identity.id) return;
  if (!pass.holds.some(({ reason }) => reason === "DataLost")) {
    const way = "Remove it, or that data is given up as soon as it cannot be found.";
    return void pass.warnings.push(`spec.startOver names the data that this Instance has. ${way}`);
  }
  // The upgrade's own storage still has the data, and would be deleted once the old one serves.
  if (pass.status.upgrade?.phase === "WentBack") return;
  await identity.update({ startingOver: startOver });
  await pass.event(
    "Warning",
    "StartingOver",
    `Giving up data ${startOver}, as spec.startOver says. Nothing is deleted.`,
  );
  pass.context.dependencies.changed(topics.partsOf(pass.object.metadata));
}

/** The pods go first: one that still served the old data would pass for the new. */
export async function finishStartOver(pass: Pass<Instance>, identity: DataIdentity): Promise<void> {
  const { startingOver, backend, expected } = identity.record;
  if (startingOver === undefined) return;
  const { statefulSets } = pass.context.caches;
  await discard(pass, statefulSets, serverName(pass.name));
  if (pass.read(statefulSets, serverName(pass.name)) || podsOf(pass, pass.name).length > 0) {
    throw new Waiting("Starting", "Stopping the pods, to start over.");
  }
  await identity.save({ instance: pass.object.metadata.uid, backend, givenUp: expected });
}

function describeStorage(pass: Pass<Instance>): string {
  const { spec, metadata } = pass.object;
  const { pvcs, secrets } = pass.context.caches;
  const storage = spec.postgres
    ? pass.read(secrets.metadata, spec.postgres.dsnSecretRef.name)?.metadata.resourceVersion
    : pass.read(pvcs, pvcNameOf(pass.context, metadata))?.metadata.uid;
  return shortHash([storage, metadata.generation, pass.request(REQUESTS.reconcile)], 16);
}
