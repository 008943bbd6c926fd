import type { Mutation } from "../faults/operator.ts";

/** Ways to break the operator, each of which a run must notice. */
export const SAFEGUARDS: Record<string, Mutation | undefined> = {
  /** Only the last token is remembered, so an old manifest resets the branch again. */
  "token-once": {
    file: "operator/branch/create.ts",
    from: "usedTokens: [...usedTokens, token]",
    to: "usedTokens: [token]",
  },
  /** A swap that was cut off is not taken up again. */
  "finish-swap": { file: "operator/branch/reconcile.ts", from: "await finishSwap(branch);", to: "" },
  /** What a replacement or a killed task has left stays on the server. */
  "drop-leftovers": {
    file: "operator/branch/reconcile.ts",
    from: "await dropLeftovers(branch, { keepRetired: pass.holds.length > 0 });",
    to: "",
  },
  /** The log has the whole of each object that is applied. */
  "quiet-log": {
    file: "operator/runtime/manage.ts",
    from: "pass.log.info({ applied:",
    to: "pass.log.info({ data: Object.values(wanted.data ?? {}).map((value) => atob(value)), applied:",
  },
};
