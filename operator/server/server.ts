import { setTimeout as sleep } from "node:timers/promises";
import type { Instance } from "../../crds/index.ts";
import type { Credentials } from "../../lib/gel/auth/credentials.ts";
import {
  copyBranch,
  createEmptyBranch,
  dropBranch,
  listBranches,
  renameBranch,
  type BranchInfo,
} from "../../lib/gel/branches.ts";
import { isRejection } from "../../lib/gel/errors.ts";
import { readRevisions } from "../../lib/gel/migrations/applied.ts";
import type { Revision } from "../../lib/gel/migrations/plan.ts";
import { Session, type SessionOptions } from "../../lib/gel/session.ts";
import { millisecondsIn } from "../../lib/gel/settings/duration.ts";
import type { Endpoint, Login } from "../../lib/gel/wire.ts";
import { keyOf } from "../../lib/kube/index.ts";
import type { Backend } from "../backend/backend.ts";
import { compilerWorkers } from "../manifests/sizing.ts";
import { topics, type Context, type Task } from "../runtime/index.ts";
import type { Place } from "../runtime/locks.ts";
import type { SharedServer } from "./shared.ts";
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
  /** The Instance whose pods serve. Unless `instance` is a tenant, that is the same. */
  host: Instance;
  /** Those that serve. Every change goes to the first, because the others hear of it only later. */
  replicas: [Replica, ...Replica[]];
  /** What clients are told. */
  address: Omit<Credentials, "user" | "password" | "secretKey" | "branch">;
  /** A login that needs no password: as the operator, or as a role. */
  loginTo: (branch: string, user?: string) => Login;
  major: number;
  /** Where the data is now, whatever the spec says. An external server has none. */
  backend?: Backend;
  /** Differs when a session that was opened earlier would prove nothing about a login now. */
  identity: string;
}

type Lifetime = Pick<Task, "signal"> & Partial<Pick<Task, "stopIfChanged">>;

/** How long a management session waits for other work: past the next look for drift, but not until Gel closes it. */
const POOLED_MS = 55_000;

/** An Instance's server, for the length of one reconcile or task. It keeps one session for each branch that it uses. */
export class Server implements Disposable {
  readonly state = new StateTable(() => this.management());
  private readonly sessions = new Map<string, Session>();
  private readonly cleanups: (() => void)[] = [];
  /** No list of branches that was asked for before this moment answers its questions. */
  private listedSince = performance.now();
  private isDisposed = false;
  private readonly hangUp = (): void => this.sessions.forEach((session) => session.close());

  constructor(
    readonly access: Access,
    readonly context: Context,
    private readonly work: Lifetime = context,
    readonly shared: SharedServer = context.servers.of(access.instance),
  ) {
    work.signal.addEventListener("abort", this.hangUp);
  }

  get key(): string {
    return keyOf(this.access.instance.metadata);
  }

  get major(): number {
    return this.access.major;
  }

  /** Of its disk, in bytes, if that is known. */
  get capacity(): number | undefined {
    return this.access.backend?.capacity();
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
    const pooled = branch === MANAGEMENT_BRANCH ? this.shared.sessions.take(this.access.identity) : undefined;
    return this.keep(branch, pooled ?? (await this.logIn(branch)));
  }

  /** A session from the pool would not show that the operator can log in now. */
  async logInAfresh(): Promise<void> {
    this.releaseManagement();
    this.keep(MANAGEMENT_BRANCH, await this.logIn(MANAGEMENT_BRANCH));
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
    const { codecs } = this.shared;
    return Session.open(endpoint, login, { ...options, signal, codecs, beforeStatement: assertLeading });
  }

  /** Runs work under one of this server's locks. A fleet that queues there holds no management session meanwhile. */
  withLock<T>(lock: string, work: () => Promise<T>, width?: number): Promise<T> {
    if (this.isLocked(lock)) this.releaseManagement();
    return this.context.locks.run(`${this.key}/${lock}`, work, width);
  }

  enqueue<Kind>(lock: string, kind: Kind): Place<Kind> {
    return this.context.locks.enqueue(`${this.key}/${lock}`, kind);
  }

  isLocked(lock: string): boolean {
    return this.context.locks.isBusy(`${this.key}/${lock}`);
  }

  /** Runs a step that keeps a compiler worker busy. Such steps take turns, and leave one worker free for clients. */
  compile<T>(step: () => Promise<T>): Promise<T> {
    const unlessChanged = (): Promise<T> => {
      this.work.stopIfChanged?.();
      return step();
    };
    return this.withLock("compile", unlessChanged, compilerWorkers(this.access.instance.spec) - 1);
  }

  /** A wait that ends the work if it has been cancelled, or is no longer asked for. */
  async pause(ms: number): Promise<void> {
    await sleep(ms, undefined, { signal: this.work.signal });
    this.work.stopIfChanged?.();
  }

  /** A narrow question can be answered from a list that changes to other branches have outdated. */
  branches(isOfInterest: (name: string) => boolean = () => true): Promise<BranchInfo[]> {
    const question = { identity: this.access.identity, since: this.listedSince, isOfInterest };
    return this.shared.branchList.answer(question, async () => listBranches(await this.management()));
  }

  async findBranch(name: string): Promise<BranchInfo | undefined> {
    const [found] = await this.branches((other) => other === name);
    return found;
  }

  /** Has the next question about branches go to the server. */
  forgetBranches(): void {
    this.listedSince = performance.now();
  }

  async revisionsOf(branch: string): Promise<Revision[]> {
    return readRevisions(await this.on(branch));
  }

  createEmptyBranch(name: string): Promise<void> {
    return this.changeBranches([name], (session) => createEmptyBranch(session, name));
  }

  copyBranch(copy: Parameters<typeof copyBranch>[1]): Promise<void> {
    return this.changeBranches([copy.to], (session) => copyBranch(session, copy));
  }

  dropBranch(name: string): Promise<void> {
    return this.changeBranches([name], (session) => dropBranch(session, name));
  }

  renameBranch(from: string, to: string): Promise<void> {
    return this.changeBranches([from, to], (session) => renameBranch(session, from, to));
  }

  /** Closes the session to a branch, which cancels what runs on it. */
  leave(branch: string): void {
    this.sessions.get(branch)?.close();
    this.sessions.delete(branch);
  }

  /** The same server with sessions of its own, for a task. */
  fork(work: Lifetime): Server {
    const fork = new Server(this.access, this.context, work, this.shared);
    fork.listedSince = this.listedSince;
    return fork;
  }

  /** Runs `cleanUp` when the reconcile or task has ended. */
  defer(cleanUp: () => void): void {
    this.cleanups.push(cleanUp);
  }

  [Symbol.dispose](): void {
    this.isDisposed = true;
    this.work.signal.removeEventListener("abort", this.hangUp);
    this.releaseManagement();
    this.hangUp();
    for (const cleanUp of this.cleanups.splice(0)) cleanUp();
  }

  private changeBranches(names: string[], ddl: (management: Session) => Promise<void>): Promise<void> {
    for (const name of names) this.leave(name);
    return this.shared.branchList.changing(names, async () => ddl(await this.management()));
  }

  private keep(branch: string, session: Session): Session {
    this.sessions.set(branch, session);
    this.assertInUse();
    return session;
  }

  private releaseManagement(): void {
    const session = this.sessions.get(MANAGEMENT_BRANCH);
    if (!session) return;
    this.sessions.delete(MANAGEMENT_BRANCH);
    const { identity, instance } = this.access;
    const idleLimitMs = millisecondsIn(String(instance.spec.config?.session_idle_timeout ?? "")) || Infinity;
    this.shared.sessions.giveBack(identity, session, Math.min(POOLED_MS, idleLimitMs / 2));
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
}
