import { RESERVED_PREFIX } from "../../crds/constants/names.ts";
import { gelBranchName, shortHash, tokenSuffixOf } from "../../crds/helpers/names.ts";
import { isRestore } from "../../crds/helpers/sources.ts";
import type { Branch, MigrationRun } from "../../crds/schemas/branch.ts";
import type { Instance } from "../../crds/schemas/instance.ts";
import { findBranch } from "../../lib/gel/branches.ts";
import { readRevisions } from "../../lib/gel/migrations/applied.ts";
import type { Session } from "../../lib/gel/session.ts";
import { lastHealth } from "../../lib/kube/conditions.ts";
import { byAge, keyOf } from "../../lib/kube/objects.ts";
import { comesFromOtherData, isLost, predatesItsBranch } from "../controllers/branch/lost.ts";
import type { Context } from "../runtime/context.ts";
import { Stalled } from "../runtime/not-ready.ts";
import type { Pass } from "../runtime/scope.ts";
import type { Server } from "../server/server.ts";
import type { Entry } from "../server/state-table.ts";

export interface BranchRecord {
  owner: { namespace: string; name: string; instance: string; uid?: string };
  /** The branch's id in Gel; absent while there is no such branch. */
  id?: string;
  /** The uid of the object that made it; absent if it was adopted. */
  createdBy?: string;
  usedTokens: string[];
  resetAt?: string;
  /** It has not reached its first target yet, so there is nothing for a gate to protect. */
  unfinished?: boolean;
  /** A complete replacement exists under the scratch name. `then` is what the record says once it is in place. */
  swap?: { id: string; replaces: boolean; then: Partial<BranchRecord> };
  /** What `approvedRevision` stood for when it first matched. */
  approval?: { revision: string; target: string; fixup?: string };
  rehearsal?: { inputs: string; failure?: string };
  /** The Backup that the migrations to a target wait for. */
  backup?: { name: string; goal: string };
  /** The token of the reset that restored it, until it has its target again. */
  restoredBy?: string | null;
  /** Set while the branch is one that was restored. */
  restore?: {
    /** What `approvedRestore` has to be. */
    token: string;
    /** The starts of the ids of the migrations that the restore took away. */
    undone: string[];
    /** `approvedRevision` as it was at the restore. */
    staleApproval?: string;
  } | null;
  /** The Instance's `dataId`s under which it was served, and that of a lost branch which it replaces. */
  dataIds?: string[];
  /** The uid of an object that came with a branch in other data, and so must not take this one for it. */
  lostBy?: string | null;
  runs?: MigrationRun[];
  /** Absent where version 0.1 wrote the runs, with the server's whole message in each error. */
  runErrorsAreRedacted?: boolean;
  /** The last error that may quote rows. It never leaves the database but through `gelctl branch error`. */
  fullError?: { time: string; text: string };
}

export const RECORDS = "branch/";
export const SCRATCH_PREFIX = `${RESERVED_PREFIX}_scratch_`;
export const PREVIOUS_PREFIX = `${RESERVED_PREFIX}_retired_`;

export function previousNameOf(branch: string): string {
  return PREVIOUS_PREFIX + shortHash(branch, 16);
}

/** A branch in Gel, with what the state table says about it. */
export class ManagedBranch {
  /** Where replacements and rehearsals are built. While Gel holds it, they use names that start with it. */
  readonly scratch: string;
  /** Where a replaced branch waits until a successor is Ready. One that is replaced meanwhile has a suffix. */
  readonly previous: string;

  constructor(
    readonly server: Server,
    readonly name: string,
    private readonly entry: Entry<BranchRecord>,
  ) {
    this.scratch = SCRATCH_PREFIX + shortHash(name, 16);
    this.previous = previousNameOf(name);
  }

  static async load(server: Server, name: string): Promise<ManagedBranch> {
    return new ManagedBranch(server, name, await server.state.entry<BranchRecord>(RECORDS + name));
  }

  get record(): BranchRecord {
    return this.entry.value ?? { owner: { namespace: "", name: "", instance: "" }, usedTokens: [] };
  }

  session(): Promise<Session> {
    return this.server.on(this.name);
  }

  async currentId(): Promise<string | undefined> {
    return (await findBranch(await this.server.management(), this.name))?.id;
  }

  /** It has no schema, or does not exist. */
  async isEmpty(): Promise<boolean> {
    return (await this.currentId()) === undefined || (await readRevisions(await this.session())).length === 0;
  }

  update(change: Partial<BranchRecord>): Promise<void> {
    return this.entry.save({ ...this.record, ...change });
  }

  forget(): Promise<void> {
    return this.entry.remove();
  }

  /** The object that manages it, if that still exists. */
  owner({ caches }: Context): Branch | undefined {
    const { owner } = this.record;
    const object = caches.branches.get(owner);
    // A server's superuser can write its state table, and must not learn by guessing names what another namespace has.
    const isForeign = owner.namespace !== this.server.access.instance.metadata.namespace;
    if (isForeign && object?.metadata.uid !== owner.uid) return undefined;
    if (this.wasCopiedFrom(caches.instances.get({ namespace: owner.namespace, name: owner.instance })))
      return undefined;
    return object && object.spec.instance === owner.instance && gelBranchName(object) === this.name
      ? object
      : undefined;
  }

  /** A volume that was restored from a snapshot names the Branches of an Instance which has a server of its own. */
  private wasCopiedFrom(other: Instance | undefined): boolean {
    const { metadata, spec } = this.server.access.instance;
    if (!other || keyOf(other.metadata) === keyOf(metadata)) return false;
    return !spec.external && !other.spec.external && !(spec.postgres && other.spec.postgres);
  }
}

/** The object that has a branch keeps it. One that nobody has goes to the oldest object that names it. */
export function takeOwnership(pass: Pass<Branch>, server: Server): Promise<ManagedBranch> {
  const { object, context } = pass;
  const name = gelBranchName(object);
  return server.withSemaphore(`claim/${name}`, async () => {
    const branch = await ManagedBranch.load(server, name);
    const holder = branch.owner(context) ?? contendersFor(pass).sort(byAge)[0] ?? object;
    if (holder.metadata.uid !== object.metadata.uid) {
      const { name: holderName, namespace } = holder.metadata;
      pass.read(context.caches.branches, holderName, namespace);
      const who = namespace === pass.namespace ? `Branch ${holderName}` : "a Branch in another namespace";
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
      owner: { namespace: pass.namespace, name: pass.name, instance: object.spec.instance, uid: object.metadata.uid },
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

export function siblingsOf(pass: Pass<Branch>): Branch[] {
  return pass.context.caches.branches
    .list(pass.namespace)
    .filter(
      ({ spec, metadata }) => spec.instance === pass.object.spec.instance && metadata.deletionTimestamp === undefined,
    );
}

function contendersFor(pass: Pass<Branch>): Branch[] {
  return siblingsOf(pass).filter((other) => gelBranchName(other) === gelBranchName(pass.object));
}
