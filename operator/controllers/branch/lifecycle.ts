import { BRANCHES, gelBranchName, INSTANCES, parseDuration, protectedNames, type Branch } from "../../../crds/index.ts";
import { timestampOf } from "../../../lib/kube/index.ts";
import { markProtection } from "../../backend/select.ts";
import { instanceOrDefault } from "../../jobs/pods.ts";
import { collect, leftoversOf } from "../../provision/garbage.ts";
import { ManagedBranch } from "../../provision/managed-branch.ts";
import { finishSwap } from "../../provision/swap.ts";
import { Off, Waiting, type Scope } from "../../runtime/index.ts";
import type { BranchScope } from "../../runtime/reconcile-scope.ts";
import { reachServer } from "../../server/reach.ts";
import { configRecord } from "../../server/settings.ts";
import { withdrawConnection } from "./connection.ts";
import { isOnOtherData } from "./lost.ts";

const ADOPTED = "a preview never drops a branch that it adopted";

export function needsCleanup({ spec }: Branch): boolean {
  return spec.protected === true || (spec.deletionPolicy ?? (spec.ttl ? "Delete" : "Retain")) === "Delete";
}

/** A second object that names the branch must not lift the first one's protection. */
export async function noteProtection(scope: Scope<Branch>): Promise<void> {
  const name = gelBranchName(scope.object);
  const { instance } = scope.object.spec;
  const isProtected = protectedNames(scope.reader.list(BRANCHES), instance).includes(name);
  await markProtection(scope, instanceOrDefault(scope, instance), name, isProtected);
}

/** An expired preview loses its branch and keeps its object, so that Git applying it again changes nothing. */
export async function expireIfDue(
  scope: BranchScope,
  branch: ManagedBranch,
  { isBeingReset, isLost }: { isBeingReset: boolean; isLost: boolean },
): Promise<void> {
  const { spec, status } = scope.object;
  if (spec.ttl === undefined) {
    scope.status.set({ expires: undefined });
    return branch.clear("ttlSince");
  }
  const ttl = parseDuration(spec.ttl) ?? 0;
  const ttlSince = branch.record.ttlSince ?? timestampOf(startOfTtl(scope.object, ttl));
  const expires = Math.max(Date.parse(ttlSince), Date.parse(branch.record.resetAt ?? "") || 0) + ttl;
  const hasPassed = Date.parse(status?.expires ?? "") <= Date.now();
  // A reset brings an expired preview back. One that is held up must not keep the old branch alive.
  const isComingBack = isBeingReset && (await branch.currentId()) === undefined;
  if (isComingBack || (isLost && !hasPassed)) return branch.update({ ttlSince });

  const obstacle = await whyKept(scope.object, branch);
  // A branch of the same name that turns up later does not bring an expired preview back.
  const staysExpired = hasPassed && status?.applied === undefined && expires <= Date.now() && obstacle === ADOPTED;
  if (obstacle !== undefined && !staysExpired) {
    scope.status.set({ expires: undefined });
    scope.status.warn(`spec.ttl has no effect: ${obstacle}.`);
    return branch.clear("ttlSince");
  }

  await branch.update({ ttlSince });
  scope.status.set({ expires: timestampOf(expires) });
  if (expires > Date.now()) {
    scope.status.requeueAt(expires);
    return;
  }

  if (!staysExpired) await dropWithItsParts(scope, branch);
  const nothing = {
    replaced: undefined,
    revision: undefined,
    applied: undefined,
    pending: undefined,
    plan: undefined,
    dataId: undefined,
  };
  scope.status.set(nothing);
  throw new Off(
    "Expired",
    `The preview expired at ${timestampOf(expires)}. Delete this object, raise spec.ttl, or reset it.`,
  );
}

/** For a `ttl` that the state table has not seen take effect. One that is added later counts from then. */
function startOfTtl({ metadata, status }: Branch, ttl: number): number {
  const created = Date.parse(metadata.creationTimestamp ?? "");
  if (status?.expires !== undefined) return Math.max(created, Date.parse(status.expires) - ttl);
  return metadata.generation === 1 ? created : Date.now();
}

/** Runs when the object is deleted. */
export async function releaseBranch(scope: BranchScope): Promise<void> {
  const { object } = scope;
  const name = gelBranchName(object);
  if (object.spec.protected) {
    await noteProtection(scope);
    return scope.event("Warning", "Protected", `Branch ${name} is protected, and stays on the server with its Secret.`);
  }
  // When a namespace is deleted the Instance goes too, and there is no server to wait for.
  const instance = scope.reader.get(INSTANCES, object.spec.instance);
  if (!instance || instance.metadata.deletionTimestamp !== undefined) {
    return scope.event(
      "Normal",
      "Retained",
      `Instance ${object.spec.instance} is gone, so branch ${name} was not dropped.`,
    );
  }
  // Where neither has ever served there is no branch. An Instance that was made again may have taken one back.
  if (instance.status?.version === undefined && object.status?.applied === undefined) return;
  scope.task.awaitStopped();

  using server = await reachServer(scope, object.spec.instance).catch((error: unknown) => {
    const way = "To keep the branch and finish now, set spec.deletionPolicy to Retain.";
    throw error instanceof Waiting ? new Waiting("Deleting", `${error.message} ${way}`) : error;
  });
  const branch = await ManagedBranch.load(server, name);
  if (branch.owner()?.metadata.uid !== object.metadata.uid) return;
  await finishSwap(branch);
  const obstacle = await whyKept(object, branch);
  if (obstacle !== undefined) await scope.event("Normal", "Retained", `Branch ${name} stays: ${obstacle}.`);
  // The Instance finds a scratch branch that is left by this record.
  else if (await dropWithItsParts(scope, branch)) await branch.forget();
}

/** Why the branch may not be dropped, if there is a reason. */
async function whyKept(object: Branch, branch: ManagedBranch): Promise<string | undefined> {
  const { spec, metadata } = object;
  const id = await branch.currentId();
  const record = branch.record;
  if (spec.protected) return "the branch is protected";
  if (spec.deletionPolicy === "Retain") return "deletionPolicy is Retain";
  if (id === undefined) return undefined;
  if (isOnOtherData(object, branch)) return "it is not the branch that this object had";
  if (spec.ttl === undefined) return id === record.id ? undefined : "this object never took it over";
  return id === record.id && record.createdBy === metadata.uid ? undefined : ADOPTED;
}

/** `false` if Gel still holds a scratch branch. */
async function dropWithItsParts(scope: BranchScope, branch: ManagedBranch): Promise<boolean> {
  // The roles go first, so that the clients which the drop closes cannot come back.
  await withdrawConnection(scope, branch);
  if ((await branch.currentId()) !== undefined) {
    await branch.server.dropBranch(branch.name);
    await scope.event("Normal", "Dropped", `Dropped branch ${branch.name}.`);
  }
  await branch.clear("replaced");
  const isClear = await collect(branch.server, leftoversOf(branch));
  await (await configRecord(branch)).remove();
  await branch.clear("id", "runs", "rehearsal", "fullError", "restore", "lostBy", "hasSchema", "accountedFor");
  return isClear;
}
