// A reset or restore happens now or never. The status keeps its deadline, because the server may be down meanwhile.
import {
  BRANCHES,
  isRestore,
  RESET_ERRORS,
  RESET_WAIT_MINUTES,
  tokenSuffixOf,
  type Branch,
  type Reason,
  type ResetStatus,
} from "../../../crds/index.ts";
import { hasStatus, timestampOf, writerOf } from "../../../lib/kube/index.ts";
import type { ManagedBranch } from "../../provision/managed-branch.ts";
import { isLasting, notReadyFor, Stalled, Waiting, type NotReady } from "../../runtime/index.ts";
import type { BranchScope } from "../../runtime/reconcile-scope.ts";
import { requesterOfReset } from "./requester.ts";

const WAIT_MS = RESET_WAIT_MINUTES * 60_000;
/** A running reset moves its deadline this often, so that the wait counts from when it was cut off. */
const RENEWAL_MS = 60_000;
/** A Secret or ConfigMap that is applied together with the request may reach the operator a moment after it. */
const GRACE_MS = 3000;
/** No object that is on its way lifts these. */
const REFUSALS: Reason[] = ["RequestFailed", "BranchClaimed", "InstanceNotReady"];
/** An operator that is killed sees no error. This ends a reset that kills it each time. */
const MOST_ATTEMPTS = 25;
const TOKENS_IN_STATUS = 100;

/** The state of `spec.reset`, for the length of one reconcile. */
export class ResetRequest {
  private constructor(
    private readonly scope: BranchScope,
    private state: ResetStatus,
    private spent: string[],
  ) {
    this.report();
  }

  /** Needs no server. */
  static async observe(scope: BranchScope): Promise<ResetRequest> {
    const { spec, status } = scope.object;
    const earlier = status?.reset?.token === spec.reset?.token ? undefined : status?.reset?.token;
    const spent = [...(status?.usedResetTokens ?? []), status?.resetToken, status?.refusedResetToken, earlier].filter(
      (one) => one !== undefined,
    );
    const request = new ResetRequest(scope, await stateOf(scope, spent), spent);
    request.watchDeadline();
    return request;
  }

  /** The token, while it may still act. */
  get pending(): string | undefined {
    return this.state.phase === "Pending" ? this.state.token : undefined;
  }

  /** What the Branch says for as long as its spec has a token that failed. */
  get failure(): Stalled | undefined {
    const { phase, token = "", error = "" } = this.state;
    if (phase !== "Failed") return undefined;
    const way = "The branch is as it was, and this token never acts again. Remove spec.reset, or give a new token.";
    return new Stalled("RequestFailed", `The reset ${token} failed. ${error} ${way}`);
  }

  /** Whether `spec.reset.confirm` came with this token, and was not left by an earlier request. */
  get isConfirmed(): boolean {
    return this.state.confirmed === true;
  }

  /** It has failed while the state table, which may have a swap under way for it, was out of reach. */
  hasJustFailed({ record }: ManagedBranch): boolean {
    return this.state.phase === "Failed" && !record.usedTokens.includes(this.state.token ?? "");
  }

  /** Tells the state table of the tokens that were spent without it, and learns of those that it knows. */
  async syncWith(branch: ManagedBranch): Promise<void> {
    const { token, phase, error = "" } = this.state;
    const { usedTokens, failedReset } = branch.record;
    this.spent = [...usedTokens, ...this.spent];
    if (token !== undefined && usedTokens.includes(token)) {
      const hasFailed = failedReset?.token === token;
      this.state = hasFailed ? { ...failedReset, phase: "Failed" } : { token, phase: "Done" };
    } else if (token !== undefined && phase === "Failed") {
      const kind = isRestore(this.scope.object.spec.reset?.from) ? "restore" : "reset";
      const unverified = await requesterOfReset(this.scope);
      await branch.journal(token, { kind, time: new Date().toISOString(), error, unverified });
      await branch.update({ failedReset: { token, error }, usedTokens: this.spentTokens() });
    }
    await branch.update({ usedTokens: this.spentTokens() });
    this.report();
  }

  /** For a request that needs no work. */
  async fulfil(branch: ManagedBranch): Promise<void> {
    this.state = { token: this.state.token, phase: "Done" };
    await this.syncWith(branch);
  }

  /** Runs a step that a pending request depends on. A failure that will not pass by itself spends the request. */
  async depend<T>(step: () => Promise<T>): Promise<T> {
    try {
      return await step();
    } catch (error) {
      throw this.pending === undefined || hasStatus(error, 409) ? error : this.judge(notReadyFor(error));
    }
  }

  /** Gives what the Branch says, after `start` has asked for the task. */
  async attempt(start: () => Promise<NotReady>): Promise<NotReady> {
    const outcome = await this.depend(start);
    if (!this.scope.task.running()) {
      // The task gives the same error until it is due again.
      const errors = (this.state.errors ?? 0) + (this.state.error === undefined ? 1 : 0);
      this.state = { ...this.state, errors };
      return errors < RESET_ERRORS ? this.judge(outcome) : this.fail(outcome.message);
    }
    const attempts = (this.state.attempts ?? 0) + 1;
    this.state = { ...this.state, attempts, deadline: timestampOf(Date.now() + WAIT_MS), error: undefined };
    this.report();
    return outcome;
  }

  /** Throws if the last attempt has been made. Call it once the state table has said that none succeeded. */
  refuseFurtherAttempts(): void {
    const { attempts = 0, error = "" } = this.state;
    if (attempts >= MOST_ATTEMPTS) throw this.fail(`It was cut off ${attempts} times. ${error}`.trim());
  }

  private watchDeadline(): void {
    if (this.pending === undefined) return;
    const left = this.deadline - Date.now();
    if (this.state.attempts !== undefined && this.scope.task.running()) {
      if (left < WAIT_MS - RENEWAL_MS) this.state = { ...this.state, deadline: timestampOf(Date.now() + WAIT_MS) };
      this.report();
    } else if (left > 0) {
      this.scope.status.requeueAt(this.deadline);
    } else {
      this.fail(`It has waited for more than ${RESET_WAIT_MINUTES} minutes. ${this.state.error ?? ""}`.trim());
    }
  }

  private get deadline(): number {
    return Date.parse(this.state.deadline ?? "");
  }

  private judge(obstacle: NotReady): NotReady {
    if (!isLasting(obstacle)) {
      this.state = { ...this.state, error: obstacle.message };
      this.report();
      return obstacle;
    }
    const graceEnds = this.deadline - WAIT_MS + GRACE_MS;
    const hasGrace = this.state.attempts === undefined && !REFUSALS.includes(obstacle.reason);
    if (!hasGrace || Date.now() >= graceEnds) return this.fail(obstacle.message);
    this.scope.status.requeueAt(graceEnds);
    return new Waiting("Resetting", "The reset is about to start.");
  }

  private fail(error: string): NotReady {
    this.state = { token: this.state.token, phase: "Failed", error };
    this.report();
    // The next reconcile tells the state table, and goes on with the migrations.
    this.scope.status.requeueAt(Date.now() + 100);
    return this.failure ?? new Stalled("RequestFailed", error);
  }

  private spentTokens(): string[] {
    const { token, phase } = this.state;
    return [...new Set(token === undefined || phase === "Pending" ? this.spent : [...this.spent, token])];
  }

  /** The status keeps the spent tokens too, since the state table is lost with the data. */
  private report(): void {
    const { token, phase } = this.state;
    const spent = this.spentTokens().slice(-TOKENS_IN_STATUS);
    this.scope.status.set({
      reset: this.state,
      usedResetTokens: spent.length > 0 ? spent : undefined,
      resetToken: phase === "Done" ? token : undefined,
      refusedResetToken: phase === "Failed" ? token : undefined,
    });
  }
}

async function stateOf(scope: BranchScope, spent: string[]): Promise<ResetStatus> {
  const { object, reader } = scope;
  const token = object.spec.reset?.token;
  const noted = object.status?.reset;
  if (token === undefined) return { phase: "None" };
  if (noted?.token === token) return noted;
  if (!noted && object.status?.conditions && object.status.resetToken !== token)
    return { token, phase: "Failed", error: "It was asked for before the operator was upgraded." };
  if (spent.includes(token)) return { token, phase: "Done" };
  // A token that an object arrives with asks for nothing, or a copied manifest would wipe the branch that it adopts.
  if (!noted && !isMeantFor(object, token)) return { token, phase: "Done" };

  const writer = writerOf(await reader.getLive(BRANCHES, scope.name), ["spec", "reset", "token"]);
  // The operator may have been down since the token was written.
  const deadline = timestampOf(Math.min(writer?.time ?? Infinity, Date.now()) + WAIT_MS);
  // A patch of the token alone keeps the `confirm` that another client has written. gelctl writes all of `reset`.
  const isTogether = isMeantFor(object, token) || (writer?.owns(["spec", "reset", "confirm"]) ?? true);
  const confirmed = object.spec.reset?.confirm !== undefined && isTogether;
  return { token, phase: "Pending", deadline, confirmed: confirmed || undefined };
}

function isMeantFor(object: Branch, token: string): boolean {
  return token.endsWith(tokenSuffixOf(object));
}
