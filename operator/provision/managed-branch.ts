import {
  asksToExpire,
  BRANCHES,
  gelBranchName,
  INSTANCES,
  journalKeyOf,
  journalPrefixOf,
  RESERVED_PREFIX,
  shortHash,
  type Branch,
  type Cost,
  type JournalEntry,
  type MigrationRun,
} from "../../crds/index.ts";
import type { Revision } from "../../lib/gel/migrations/plan.ts";
import type { Session } from "../../lib/gel/session.ts";
import { keyOf, type ObjectName } from "../../lib/kube/index.ts";
import { mayShareData } from "../backend/select.ts";
import type { Task } from "../runtime/index.ts";
import type { Server } from "../server/server.ts";
import type { Entry } from "../server/state-table.ts";
import type { Contents } from "./snapshot-contents.ts";

export interface BranchRecord {
  owner: { namespace: string; name: string; instance: string; uid?: string };
  /** The branch's id in Gel; absent while there is no such branch. */
  id?: string;
  /** The uid of the object that made it; absent if it was adopted. */
  createdBy?: string | null;
  /** On an external server: the id that the management branch had beside it. */
  managementId?: string;
  /** It has been seen with a history, so one that is empty has been wiped. */
  hasSchema?: boolean;
  /** The reset tokens that are spent, whether they acted or not. */
  usedTokens: string[];
  /** The last of them that failed. */
  failedReset?: { token: string; error: string };
  resetAt?: string;
  /** How the recovery that `spec.from` asks for has failed. `inputs` tell one request from the next. */
  failedRecovery?: { inputs: string; errors: number; message: string } | null;
  /** The recovery of the whole Instance that took it back in time, until its Branch has noted that as a restore. */
  rewoundBy?: string;
  /** Since when its `ttl` has had an effect. */
  ttlSince?: string;
  /** The branches that resets have replaced, which are kept for a time. `id` is the branch's in Gel. */
  replaced?: { id: string; token: string; time: string; until: string; backup?: string }[];
  /** Until it exists: the newest backup of its name that the destination has. */
  search?: { inputs: string; path?: string } | null;
  /** It has not reached its first target yet, so there is nothing for a gate to protect. */
  unfinished?: boolean;
  swap?: Swap;
  /** Revisions that a source has had: the branch's last such one, and those that are being applied. */
  accountedFor?: string[] | null;
  /** The last revision that was found to come from no source, until one has it. A restore can bring it back. */
  drifted?: string;
  /** What `approvedRevision` stood for when it first matched. */
  approval?: { revision: string; target: string; fixup?: string };
  rehearsal?: { inputs: string; failure?: string; costs?: Record<string, Cost> };
  /** A migration whose transaction could not confirm that no row is affected. It counts as destructive. */
  stoppedByGuard?: string;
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
    /** The last token whose approval the journal has. */
    approvedAs?: string;
  } | null;
  /** The Instance's `dataId`s under which it was served, and that of a lost branch which it replaces. */
  dataIds?: string[];
  /** The uid of an object that came with a branch in other data, and so must not take this one for it. */
  lostBy?: string | null;
  /** The Snapshots' copies that the branch, its replacement and those it has replaced were made from, by their ids. */
  snapshotCopies?: (Contents & ObjectName & { id?: string })[];
  runs?: MigrationRun[];
  /** Written with the runs, so that server/stored-entries.ts leaves them alone. */
  runErrorsAreRedacted?: boolean;
  /** The last error that may quote rows. It never leaves the database but through `gelctl branch error`. */
  fullError?: { time: string; text: string };
}

/** A complete replacement exists under the name `builtAs`. */
export interface Swap {
  id: string;
  builtAs?: string;
  replaces: boolean;
  deadline?: string;
  /** What the record says once it is in place. */
  then: Partial<BranchRecord>;
  journal?: JournalEntry;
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
  /** What the names of replaced branches start with. Each stays at least until a successor is Ready. */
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
    return new ManagedBranch(server, name, await server.state.entry<BranchRecord>(`${RECORDS}${name}`));
  }

  get record(): BranchRecord {
    return this.entry.value ?? { owner: { namespace: "", name: "", instance: "" }, usedTokens: [] };
  }

  session(): Promise<Session> {
    return this.server.on(this.name);
  }

  revisions(): Promise<Revision[]> {
    return this.server.revisionsOf(this.name);
  }

  async currentId(): Promise<string | undefined> {
    return (await this.server.findBranch(this.name))?.id;
  }

  /** It has no schema, or does not exist. */
  async isEmpty(): Promise<boolean> {
    return (await this.currentId()) === undefined || (await this.revisions()).length === 0;
  }

  /** Whether `object` has a `ttl` that takes effect. Any other branch is taken for data that someone needs. */
  isPreviewOf(object: Branch): boolean {
    return asksToExpire(object) && this.record.createdBy === object.metadata.uid;
  }

  update(change: Partial<BranchRecord>): Promise<void> {
    return this.entry.save({ ...this.record, ...change });
  }

  clear(...fields: (keyof BranchRecord)[]): Promise<void> {
    return this.update(Object.fromEntries(fields.map((field) => [field, undefined])));
  }

  journal(subject: unknown, entry: JournalEntry): Promise<void> {
    return this.server.state.put(journalKeyOf(this.name, entry, subject), entry);
  }

  async forget(): Promise<void> {
    await this.server.state.removeAll(journalPrefixOf(this.name));
    await this.entry.remove();
  }

  /** The object that manages it, if that still exists. */
  owner(): Branch | undefined {
    const { caches } = this.server.context;
    const { instance } = this.server.access;
    const { owner } = this.record;
    const object = caches.of(BRANCHES).get(owner);
    // A server's superuser can write its state table, and must not learn by guessing names what another namespace has.
    const isForeign = owner.namespace !== instance.metadata.namespace;
    if (isForeign && object?.metadata.uid !== owner.uid) return undefined;
    // A volume that was restored from a snapshot names the Branches of an Instance which has a server of its own.
    const other = caches.of(INSTANCES).get({ namespace: owner.namespace, name: owner.instance });
    if (other && keyOf(other.metadata) !== keyOf(instance.metadata) && !mayShareData(instance, other)) return undefined;
    return object && object.spec.instance === owner.instance && gelBranchName(object) === this.name
      ? object
      : undefined;
  }
}

/** What slow work on a branch has at hand. The branch's server has sessions of its own. */
export interface BranchTask extends Task {
  branch: ManagedBranch;
}
