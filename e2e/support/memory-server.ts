import { randomUUID } from "node:crypto";
import { listBranches } from "../../lib/gel/branches.ts";
import type { EdgeQL } from "../../lib/gel/edgeql.ts";
import type { Session } from "../../lib/gel/session.ts";
import { ManagedBranch } from "../../operator/provision/managed-branch.ts";
import type { Context } from "../../operator/runtime/context.ts";
import { Dependencies } from "../../operator/runtime/dependencies.ts";
import { Locks } from "../../operator/runtime/locks.ts";
import { Server, type Access } from "../../operator/server/server.ts";
import { SharedServers } from "../../operator/server/shared.ts";
import { MANAGEMENT_BRANCH } from "../../operator/server/state-table.ts";

interface MemoryBranch {
  id: string;
  /** Stands for its rows, by which a test tells branches apart. */
  rows: string;
  revisions: string[];
  hasSecrets: boolean;
}

/** A Gel server in memory, for unit tests. It knows the statements of swaps and of the state table, and refuses others. */
export class MemoryServer {
  readonly branches = new Map<string, MemoryBranch>();
  readonly state = new Map<string, string>();
  /** The branches that Gel will not let go of. */
  readonly inUse = new Set<string>();
  /** How many more writes it takes before it stops answering. */
  writesLeft = Infinity;
  /** The Instance's `status.dataId`, so that another server stands for other data. */
  readonly dataId = randomUUID();

  add(name: string, rows: string, revisions: string[] = []): MemoryBranch {
    if (this.branches.has(name)) throw new Error(`branch ${name} already exists`);
    this.branches.set(name, { id: randomUUID(), rows, revisions, hasSecrets: true });
    return this.get(name);
  }

  /** The rows under each name. */
  contents(): Record<string, string> {
    return Object.fromEntries([...this.branches].map(([name, { rows }]) => [name, rows]));
  }

  /** It has read nothing yet, as after a restart of the operator. */
  connect(context?: Context, spec: object = {}): Server {
    const instance = { metadata: { name: "app", namespace: "ns" }, spec, status: { dataId: this.dataId } };
    const replicas = [{ incarnation: this.dataId }];
    const access = { instance, host: instance, replicas, major: 7 } as unknown as Access;
    const { signal } = new AbortController();
    const parts = { signal, locks: new Locks(), servers: new SharedServers(), dependencies: new Dependencies() };
    const whole = { ...parts, ...context } as Context;
    return Object.assign(new Server(access, whole), {
      on: (branch: string) => Promise.resolve(this.sessionOn(branch)),
      // Tests change the branches behind the operator's back, at any moment.
      branches: (isOfInterest: (name: string) => boolean = () => true) =>
        listBranches(this.sessionOn(MANAGEMENT_BRANCH)).then((all) => all.filter(({ name }) => isOfInterest(name))),
      fork: () => this.connect(context, spec),
    });
  }

  load(name: string): Promise<ManagedBranch> {
    return ManagedBranch.load(this.connect(), name);
  }

  private get(name: string): MemoryBranch {
    const branch = this.branches.get(name);
    if (!branch) throw new Error(`branch ${name} does not exist`);
    return branch;
  }

  private sessionOn(branch: string): Session {
    if (branch !== MANAGEMENT_BRANCH) this.get(branch);
    const send = ({ text }: EdgeQL): Promise<unknown[]> => Promise.resolve().then(() => this.answer(branch, text));
    return { query: send, run: send } as unknown as Session;
  }

  private answer(branch: string, text: string): unknown[] {
    if (this.writesLeft === 0) throw new Error("the connection was lost");
    const quoted = [...text.matchAll(/`(.*?)`|'((?:\\.|[^'])*)'/g)].map(
      ([, name, literal = ""]) => name ?? literal.replace(/\\(.)/g, "$1"),
    );
    if (text.startsWith("select")) return this.read(branch, text, quoted);
    this.write(branch, text, quoted);
    this.writesLeft--;
    return [];
  }

  private read(branch: string, text: string, keys: string[]): unknown[] {
    if (text.includes("sys::Branch")) return [...this.branches].map(([name, { id }]) => ({ id, name }));
    if (text.includes("schema::Extension") || text.includes("sys::Role")) return [];
    if (text.includes("schema::Migration"))
      return this.get(branch).revisions.map((name, index, all) => ({ name, parent: all[index - 1] ?? null }));
    if (text.startsWith("select Entry"))
      return [...this.state].flatMap(([key, value]) => (keys.includes(key) ? [{ key, value }] : []));
    throw new Error(`unknown query: ${text}`);
  }

  private write(branch: string, text: string, [first = "", second = ""]: string[]): void {
    if (text.includes("insert Entry")) {
      this.state.set(second, first);
    } else if (text.startsWith("delete Entry")) {
      this.state.delete(first);
    } else if (text.startsWith("alter branch")) {
      if (this.branches.has(second)) throw new Error(`branch ${second} already exists`);
      this.branches.set(second, this.get(first)).delete(first);
    } else if (text.startsWith("drop branch")) {
      if (this.inUse.has(first)) throw new Error(`database "${first}" is being accessed by other users`);
      this.branches.delete(first);
    } else if (/reset .*SMTPProviderConfig/.test(text)) {
      this.get(branch).hasSecrets = false;
    } else throw new Error(`unknown statement: ${text}`);
  }
}
