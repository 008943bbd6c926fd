import { BRANCHES, gelBranchName, isRestore, type Branch } from "../../../crds/index.ts";
import { byAge } from "../../../lib/kube/index.ts";
import { ManagedBranch } from "../../provision/managed-branch.ts";
import { Stalled, type Scope } from "../../runtime/index.ts";
import type { Server } from "../../server/server.ts";
import { arrivesLost, hasHadBranch } from "./lost.ts";

/** The object that has a branch keeps it. One that nobody has goes to the oldest object that names it. */
export function takeOwnership(scope: Scope<Branch>, server: Server): Promise<ManagedBranch> {
  const { object } = scope;
  const name = gelBranchName(object);
  return server.withLock(`owner/${name}`, async () => {
    await server.state.preload(name);
    const branch = await ManagedBranch.load(server, name);
    const contenders = (): Branch[] => siblingsOf(scope).filter((other) => gelBranchName(other) === name);
    const holder = branch.owner() ?? contenders().sort(byAge)[0] ?? object;
    if (holder.metadata.uid !== object.metadata.uid) {
      const { name: holderName, namespace } = holder.metadata;
      scope.reader.get(BRANCHES, holderName, namespace);
      const who = namespace === scope.namespace ? `Branch ${holderName}` : "a Branch in another namespace";
      throw new Stalled(
        "BranchClaimed",
        `Branch ${name} in Gel is managed by ${who}. Delete one, or use another spec.name.`,
      );
    }

    if (branch.record.owner.uid === object.metadata.uid) return branch;
    await refuseUnrestored(object, branch);
    await takeOver(object, branch);
    return branch;
  });
}

/** To adopt other rows would pass for the restore. A manifest that is applied again finds what it has restored before. */
async function refuseUnrestored(object: Branch, branch: ManagedBranch): Promise<void> {
  const isReturning = branch.record.owner.name === object.metadata.name || hasHadBranch(object);
  if (!isRestore(object.spec.from) || isReturning || (await branch.isEmpty())) return;
  throw new Stalled(
    "RestoreFailed",
    `Branch ${branch.name} in Gel has a schema already, so spec.from was not restored. ` +
      "To use that branch, remove spec.from. You can then replace it with gelctl backup restore.",
  );
}

async function takeOver(object: Branch, branch: ManagedBranch): Promise<void> {
  const { namespace, name, uid } = object.metadata;
  const { owner, createdBy, lostBy, ttlSince } = branch.record;
  // The same object with another uid, as a restore of the cluster's objects makes it. A preview stays one.
  const isSame = owner.namespace === namespace && owner.name === name && hasHadBranch(object);
  await branch.update({
    owner: { namespace, name, instance: object.spec.instance, uid },
    createdBy: isSame && createdBy === owner.uid ? uid : createdBy,
    ttlSince: isSame ? ttlSince : undefined,
    lostBy: (await arrivesLost(object, branch)) ? uid : lostBy,
  });
}

export function siblingsOf(scope: Scope<Branch>): Branch[] {
  return scope.reader
    .list(BRANCHES)
    .filter(
      ({ spec, metadata }) => spec.instance === scope.object.spec.instance && metadata.deletionTimestamp === undefined,
    );
}
