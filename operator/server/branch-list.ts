import type { BranchInfo } from "../../lib/gel/branches.ts";

/** Others than the operator make and drop branches too, and only a new list shows that. */
const LONGEST_AGE_MS = 1000;

export interface Question {
  /** That of the access through which it is asked. */
  identity: string;
  /** The answer must have been asked of the server after this `performance.now()`. */
  since: number;
  isOfInterest: (name: string) => boolean;
}

/** A server's last list of branches, which answers a question unless the operator has changed one of them since. */
export class BranchList {
  private last?: { identity: string; askedAt: number; branches: BranchInfo[] };
  private readonly changes = new Set<{ names: string[]; endedAt: number }>();

  async answer(question: Question, list: () => Promise<BranchInfo[]>): Promise<BranchInfo[]> {
    const branches = this.recall(question) ?? (await this.ask(question.identity, list));
    return branches.filter(({ name }) => question.isOfInterest(name));
  }

  /** For DDL that makes, renames or drops these branches. */
  async changing(names: string[], ddl: () => Promise<void>): Promise<void> {
    const change = { names, endedAt: Infinity };
    this.changes.add(change);
    try {
      await ddl();
    } finally {
      change.endedAt = performance.now();
    }
  }

  private recall({ identity, since, isOfInterest }: Question): BranchInfo[] | undefined {
    const { last } = this;
    const expired = performance.now() - LONGEST_AGE_MS;
    for (const change of this.changes) if (change.endedAt < expired) this.changes.delete(change);
    if (last?.identity !== identity || last.askedAt <= Math.max(since, expired)) return undefined;
    const isStale = [...this.changes].some(({ names, endedAt }) => endedAt >= last.askedAt && names.some(isOfInterest));
    return isStale ? undefined : last.branches;
  }

  private async ask(identity: string, list: () => Promise<BranchInfo[]>): Promise<BranchInfo[]> {
    const askedAt = performance.now();
    const branches = await list();
    if (askedAt > (this.last?.askedAt ?? 0)) this.last = { identity, askedAt, branches };
    return branches;
  }
}
