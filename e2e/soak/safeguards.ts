import type { Mutation } from "../faults/operator.ts";

/** Ways to break the operator, each of which a run must notice. */
export const SAFEGUARDS: Record<string, Mutation | undefined> = {
  /** Only the last token is remembered, so an old manifest resets the branch again. */
  "token-once": {
    file: "operator/controllers/branch/reset-request.ts",
    from: 'return [...new Set(token === undefined || phase === "Pending" ? this.spent : [...this.spent, token])];',
    to: 'return token === undefined || phase === "Pending" ? this.spent.filter((one) => one === token) : [token];',
  },
  /** A swap that was cut off is not taken up again. */
  "finish-swap": {
    file: "operator/controllers/branch/reconcile.ts",
    from: "await finishSwap(branch, { hasFailed: request.hasJustFailed(branch) });",
    to: "",
  },
  /** What a replacement or a killed task has left stays on the server. */
  "drop-leftovers": {
    file: "operator/controllers/branch/reconcile.ts",
    from: "await collect(server, leftoversOf(branch, { keepPrevious: !scope.status.isClear }));",
    to: "",
  },
  /** The log has the whole of each object that is applied. */
  "quiet-log": {
    file: "operator/runtime/applier.ts",
    from: "this.log.info({ applied:",
    to: "this.log.info({ data: Object.values(wanted.data ?? {}).map((value) => atob(value)), applied:",
  },
};
