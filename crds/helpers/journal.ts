// What has been done to a branch, as `gelctl branch history` shows it. The state table keeps it.
import { GROUP } from "../constants/labels.ts";
import type { BranchSpec } from "../schemas/branch.ts";
import { shortHash } from "./names.ts";

/** What a client has said of itself. Kubernetes checks none of it. */
export interface Requester {
  /** The field manager, such as `argocd-controller`. */
  client?: string;
  user?: string;
  commit?: string;
}

export interface JournalEntry {
  kind: "creation" | "migration" | "approval" | "rehearsal" | "reset" | "restore" | "rows" | "drift";
  time: string;
  /** Absent for what takes no time, and for work whose end nobody has seen. */
  seconds?: number;
  revision?: string;
  source?: string;
  /** The Backup that was taken first. */
  backup?: string;
  error?: string;
  unverified?: Requester;
}

export const JOURNAL = "journal/";

/** A hash, since one branch's name can start with another's and a slash. */
export function journalPrefixOf(branch: string): `${typeof JOURNAL}${string}` {
  return `${JOURNAL}${shortHash(branch, 16)}/`;
}

/** An entry replaces the one of the same kind and subject, so a step that is repeated leaves only one. */
export function journalKeyOf(branch: string, { kind }: JournalEntry, subject: unknown): `${typeof JOURNAL}${string}` {
  return `${journalPrefixOf(branch)}${kind}-${shortHash([subject], 16)}`;
}

export function secondsSince(time: string): number {
  return Math.round((Date.now() - Date.parse(time)) / 100) / 10;
}

export type RequestKind = "migrations" | "approval" | "reset";

/** On a Branch or a ConfigMap of migrations: the commit that it was deployed from. */
export const COMMIT_ANNOTATION = `history.${GROUP}/commit`;

/** The annotation in which gelctl says who has made a request. */
export function stampAnnotation(kind: RequestKind): string {
  return `history.${GROUP}/${kind}`;
}

export interface Stamp extends Requester {
  /** A stamp outlives its request, and must not be taken for a later one's. */
  request: string;
}

/** A hash of each request that a spec makes. */
export function requestsIn({ migrations, reset }: BranchSpec): Record<RequestKind, string> {
  return {
    migrations: shortHash([migrations?.configMaps, migrations?.toRevision]),
    approval: shortHash([migrations?.approvedRevision, migrations?.approvedRestore]),
    reset: shortHash([reset?.token]),
  };
}
