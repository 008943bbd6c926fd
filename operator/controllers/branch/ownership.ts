import { BRANCHES, gelBranchName, isRestore, tokenSuffixOf, type Branch } from "../../../crds/index.ts";
import { byAge, lastHealth } from "../../../lib/kube/index.ts";
import { ManagedBranch } from "../../provision/managed-branch.ts";
import { Stalled, type Scope } from "../../runtime/index.ts";
import type { Server } from "../../server/server.ts";
import { comesFromOtherData, isLost, predatesItsBranch } from "./lost.ts";

/** The object that has a branch keeps it. One that nobody has goes to the oldest object that names it. */
export function takeOwnership(scope: Scope<Branch>, server: Server): Promise<ManagedBranch> {
  const { object } = scope;
  const name = gelBranchName(object);
  return server.withSemaphore(`owner/${name}`, async () => {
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

    // A token that a manifest arrives with asks for nothing: a copied manifest must not wipe what it adopts.
    const isTakeover = branch.record.owner.uid !== object.metadata.uid;
    // One that names this object does ask, unless the branch has been another object's until now.
    const isMeant =
      object.spec.reset?.token.endsWith(tokenSuffixOf(object)) && lastHealth(object)?.reason !== "BranchClaimed";
    const hasLostItsData =
      isTakeover &&
      (comesFromOtherData(object, branch) || isLost(object, branch) || (await predatesItsBranch(object, branch)));
    const isIgnored = isTakeover && !isMeant && !hasLostItsData && !(await awaitsRestore(object, branch));
    const token = isIgnored ? object.spec.reset?.token : undefined;
    // Other data, or the old data after a major upgrade, has a state table that has not heard of the resets since.
    const handled = [...(object.status?.usedResetTokens ?? []), object.status?.resetToken];
    await branch.update({
      owner: { namespace: scope.namespace, name: scope.name, instance: object.spec.instance, uid: object.metadata.uid },
      usedTokens: [...new Set([...branch.record.usedTokens, ...handled, token])].filter((one) => one !== undefined),
      ...(hasLostItsData ? { lostBy: object.metadata.uid } : {}),
    });
    return branch;
  });
}

/** After a disaster, a restore may be asked for before there is a server. Where there is nothing to lose, it stands. */
async function awaitsRestore({ metadata, spec, status }: Branch, branch: ManagedBranch): Promise<boolean> {
  const wasAdded = metadata.generation !== 1 && status?.resetToken !== spec.reset?.token;
  return wasAdded && isRestore(spec.reset?.from) && (await branch.isEmpty());
}

export function siblingsOf(scope: Scope<Branch>): Branch[] {
  return scope.reader
    .list(BRANCHES)
    .filter(
      ({ spec, metadata }) => spec.instance === scope.object.spec.instance && metadata.deletionTimestamp === undefined,
    );
}
