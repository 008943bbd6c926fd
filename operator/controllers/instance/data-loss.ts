import { REQUESTS, serverName, shortHash, type Instance } from "../../../crds/index.ts";
import { STATEFUL_SETS } from "../../../lib/kube/index.ts";
import { WrongStorage, type Rollout } from "../../backend/backend.ts";
import { readMove } from "../../backend/placement.ts";
import { stopPods } from "../../backend/pods.ts";
import { podsOf, statefulSetOf } from "../../jobs/pods.ts";
import { Stalled, topics, Waiting, type Scope } from "../../runtime/index.ts";
import type { InstanceScope } from "../../runtime/reconcile-scope.ts";
import { holdsData, readAdminId } from "../../server/data-record.ts";
import type { Server } from "../../server/server.ts";
import type { Finding } from "../../worker/data-check.ts";
import type { DataIdentity } from "./data-identity.ts";
import { decisionOn, idIn, type Decision } from "./decisions.ts";
import type { Operated } from "./operated.ts";

const PROBLEMS = { missing: "is gone", empty: "is empty", foreign: "holds other data" };

export function dataLost(scope: InstanceScope, identity: DataIdentity, finding: Finding | "missing"): Stalled {
  const { storage, wayBack } = identity.backend?.words ?? {
    storage: `The server in Secret ${scope.object.spec.external?.credentialsSecretRef.name ?? ""}`,
    wayBack: "Point the Secret at the server that has it.",
  };
  scope.status.set({ dataId: identity.id });
  return new Stalled(
    "DataLost",
    `${storage} ${PROBLEMS[finding]}, but this Instance has had data. ${wayBack} ` +
      `To go on without it, and then restore from backups, set spec.startOver to "${startOverOf(scope, identity).value}".`,
  );
}

/** For a pod that could not look, and for storage that has changed under a running server. Gives the admin role's id. */
export async function requireOwnData(scope: InstanceScope, identity: DataIdentity, server: Server): Promise<string> {
  const adminId = await readAdminId(server);
  if (await holdsData(server, adminId, identity.record)) return adminId;
  if (identity.backend) await refuseStorage(scope, identity);
  throw dataLost(scope, identity, "foreign");
}

export async function refuseStorage(scope: Scope<Instance>, identity: DataIdentity): Promise<void> {
  await identity.update({ refused: describeStorage(scope, identity) });
  await stopPods(scope);
}

/** Storage that was refused stays so until a Job finds the data. Other storage, another spec or a request gets another try. */
export async function requireUnrefused(scope: Operated, identity: DataIdentity, rollout: Rollout): Promise<void> {
  const { refused } = identity.record;
  if (refused === undefined) return;
  if (refused === describeStorage(scope, identity)) {
    await stopPods(scope);
    if (!(await scope.backend.findData(rollout))) throw new WrongStorage("foreign");
  }
  await identity.update({ refused: undefined });
}

export function orDataLost<T>(scope: InstanceScope, identity: DataIdentity, step: Promise<T>): Promise<T> {
  return step.catch((error: unknown) => {
    throw error instanceof WrongStorage ? dataLost(scope, identity, error.finding) : error;
  });
}

/** `startOver` gives up only data that is lost, so that it does nothing to an Instance which has its data. */
export async function beginStartOver(scope: InstanceScope, identity: DataIdentity): Promise<void> {
  const { startOver } = scope.object.spec;
  if (startOver === undefined || idIn(startOver) !== identity.id) return;
  if (!scope.status.blockers.some(({ reason }) => reason === "DataLost")) {
    scope.status.warn("spec.startOver names the data that this Instance has, so it does nothing, now or later.");
    return;
  }
  if (!startOverOf(scope, identity).isMade) return;
  // The upgrade's own storage still has the data, and would be deleted once the old one serves.
  const upgrade = (await identity.backend?.upgrades.read()) ?? scope.object.status?.upgrade;
  if (upgrade?.phase === "WentBack" || (await readMove(scope))?.phase === "WentBack") return;
  await identity.update({ startingOver: startOver });
  await scope.event(
    "Warning",
    "StartingOver",
    `Giving up data ${startOver}, as spec.startOver says. Nothing is deleted.`,
  );
  scope.context.dependencies.changed(topics.partsOf(scope.object.metadata));
}

/** The pods go first: one that still served the old data would pass for the new. */
export async function finishStartOver(scope: Scope<Instance>, identity: DataIdentity): Promise<void> {
  const { startingOver, backend, expected } = identity.record;
  if (startingOver === undefined) return;
  await scope.applier.discard(STATEFUL_SETS, serverName(scope.name));
  if (statefulSetOf(scope) || podsOf(scope).length > 0) {
    throw new Waiting("Starting", "Stopping the pods, to start over.");
  }
  await identity.save({ instance: scope.object.metadata.uid, backend, givenUp: expected });
}

function startOverOf({ object }: Scope<Instance>, { id = "", record }: DataIdentity): Decision {
  return decisionOn(id, object.spec.startOver, record.spentStartOver);
}

function describeStorage({ object, request }: Scope<Instance>, { backend }: DataIdentity): string {
  return shortHash([backend?.fingerprint(), object.metadata.generation, request(REQUESTS.reconcile)], 16);
}
