import { setTimeout as sleep } from "node:timers/promises";
import type { Instance } from "../../crds/index.ts";
import type { Credentials } from "../../lib/gel/auth/credentials.ts";
import {
  createEmptyBranch,
  dropBranch,
  findBranch,
  listBranches,
  renameBranch,
  type BranchInfo,
} from "../../lib/gel/branches.ts";
import { isRejection } from "../../lib/gel/errors.ts";
import { readRevisions } from "../../lib/gel/migrations/applied.ts";
import type { Revision } from "../../lib/gel/migrations/plan.ts";
import { Session, type SessionOptions } from "../../lib/gel/session.ts";
import type { Endpoint, Login } from "../../lib/gel/wire.ts";
import { keyOf } from "../../lib/kube/index.ts";
import { compilerWorkers } from "../manifests/sizing.ts";
import { topics, type Context, type Task } from "../runtime/index.ts";
import { MANAGEMENT_BRANCH, StateTable } from "./state-table.ts";
import { isTooShortForGel, RELAXED_LIMIT, setTimeLimit } from "./time-limit.ts";

export interface Replica {
  name: string;
  /** Changes when the server process does. */
  incarnation: string;
  endpoint: Endpoint;
}

export interface Access {
  instance: Instance;
  /** Those that serve. Every change goes to the first, because the others hear of it only later. */
  replicas: [Replica, ...Replica[]];
  /** What clients are told. */
  address: Omit<Credentials, "user" | "password" | "secretKey" | "branch">;
  /** A login that needs no password: as the operator, or as a role. */
  loginTo: (branch: string, user?: string) => Login;
  major: number;
  /** Of its disk, in bytes, if that is known. */
  capacity?: () => number | undefined;
  /** Differs when a session that was opened earlier would prove nothing about a login now. */
  identity: string;
}

type Lifetime = Pick<Task, "signal"> & Partial<Pick<Task, "stopIfChanged">>;

/** An Instance's server, for the length of one reconcile or task. It keeps one session for each branch that it uses. */
export class Server implements Disposable {
  readonly state = new StateTable(() => this.management());
  private readonly sessions = new Map<string, Session>();
  private isDisposed = false;
  private readonly hangUp = (): void => this.sessions.forEach((session) => session.close());

  constructor(
    readonly access: Access,
    readonly context: Context,
    private readonly work: Lifetime = context,
  ) {
    work.signal.addEventListener("abort", this.hangUp);
  }

  get key(): string {
    return keyOf(this.access.instance.metadata);
  }

  get major(): number {
    return this.access.major;
  }

  get log(): Context["log"] {
    return this.context.log.child({ instance: this.key });
  }

  management(): Promise<Session> {
    return this.on(MANAGEMENT_BRANCH);
  }

  /** The server closes idle sessions, so ask for one anew after each wait. */
  async on(branch: string): Promise<Session> {
    this.assertInUse();
    const kept = this.sessions.get(branch);
    if (kept && !kept.closed) return kept;
    kept?.close();
    const session = await this.logIn(branch);
    this.sessions.set(branch, session);
    this.assertInUse();
    return session;
  }

  /** For work that makes a branch. The Instance puts its limit back when no task is left on the server. */
  async relaxTimeLimit(): Promise<void> {
    if (!isTooShortForGel(this.access.instance.spec.config)) return;
    // A Postgres that refuses this has refused the limit too.
    await setTimeLimit(await this.management(), "instance", RELAXED_LIMIT).catch((error: unknown) => {
      if (!isRejection(error)) throw error;
    });
  }

  /** For what the Instance has to clear away or report. It is reconciled now, and again when the tasks have ended. */
  wakeInstance(): void {
    this.context.dependencies.changed(topics.partsOf(this.access.instance.metadata));
  }

  /** A session that the caller closes. */
  open(endpoint: Endpoint, login: Login, options?: Pick<SessionOptions, "unlimited">): Promise<Session> {
    const { signal, assertLeading } = this.context;
    return Session.open(endpoint, login, { ...options, signal, beforeStatement: assertLeading });
  }

  /** Waits for a turn in one of this server's semaphores. A fleet that queues there holds no session meanwhile. */
  withSemaphore<T>(semaphore: string, work: () => Promise<T>, width?: number): Promise<T> {
    if (this.isSemaphoreHeld(semaphore)) this.leave(MANAGEMENT_BRANCH);
    return this.context.semaphores.run(this.semaphoreName(semaphore), work, width);
  }

  /** Runs a step that keeps a compiler worker busy. Such steps take turns, and leave one worker free for clients. */
  compile<T>(step: () => Promise<T>): Promise<T> {
    const unlessChanged = (): Promise<T> => {
      this.work.stopIfChanged?.();
      return step();
    };
    return this.withSemaphore("compile", unlessChanged, compilerWorkers(this.access.instance.spec) - 1);
  }

  /** A wait that ends the work if it has been cancelled, or is no longer asked for. */
  async pause(ms: number): Promise<void> {
    await sleep(ms, undefined, { signal: this.work.signal });
    this.work.stopIfChanged?.();
  }

  isSemaphoreHeld(semaphore: string): boolean {
    return this.context.semaphores.isBusy(this.semaphoreName(semaphore));
  }

  async branches(): Promise<BranchInfo[]> {
    return listBranches(await this.management());
  }

  async findBranch(name: string): Promise<BranchInfo | undefined> {
    return findBranch(await this.management(), name);
  }

  async revisionsOf(branch: string): Promise<Revision[]> {
    return readRevisions(await this.on(branch));
  }

  async createEmptyBranch(name: string): Promise<void> {
    await createEmptyBranch(await this.management(), name);
  }

  async dropBranch(name: string): Promise<void> {
    this.leave(name);
    await dropBranch(await this.management(), name);
  }

  async renameBranch(from: string, to: string): Promise<void> {
    this.leave(from);
    await renameBranch(await this.management(), from, to);
  }

  /** Closes the session to a branch, which cancels what runs on it. */
  leave(branch: string): void {
    this.sessions.get(branch)?.close();
    this.sessions.delete(branch);
  }

  /** The same server with sessions of its own, for a task. */
  fork(work: Lifetime): Server {
    return new Server(this.access, this.context, work);
  }

  [Symbol.dispose](): void {
    this.isDisposed = true;
    this.work.signal.removeEventListener("abort", this.hangUp);
    this.hangUp();
  }

  private async logIn(branch: string): Promise<Session> {
    const { replicas, loginTo, instance } = this.access;
    const endpoint = { ...replicas[0].endpoint, resumes: true };
    const attempt = (): Promise<Session> => this.open(endpoint, loginTo(branch), { unlimited: true });
    try {
      return await attempt();
    } catch (error) {
      const isTimeout = error instanceof Error && error.message.includes("statement timeout");
      if (!isTimeout || branch === MANAGEMENT_BRANCH || !isTooShortForGel(instance.spec.config)) throw error;
      await this.relaxTimeLimit();
      return await attempt().finally(() => this.wakeInstance());
    }
  }

  /** A step that was waiting for its turn, or for a login, must not run for work that has ended. */
  private assertInUse(): void {
    if (!this.work.signal.aborted && !this.isDisposed) return;
    this.hangUp();
    throw new Error("the work was cancelled");
  }

  private semaphoreName(semaphore: string): string {
    return `${this.key}/${semaphore}`;
  }
}
