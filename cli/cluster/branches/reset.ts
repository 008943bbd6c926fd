import { replacedIdOf, tokenSuffixOf } from "../../../crds/helpers/names.ts";
import { isPreview } from "../../../crds/helpers/previews.ts";
import { BRANCHES } from "../../../crds/constants/kinds.ts";
import type { Branch, Reset } from "../../../crds/schemas/branch.ts";
import { currentHealth } from "../../../lib/kube/conditions.ts";
import { EXIT, Failure } from "../../failure.ts";
import type { ChangeOptions } from "../../options.ts";
import { indent, tell } from "../../terminal/messages.ts";
import { change, newToken } from "../objects/change.ts";
import type { Cluster } from "../cluster.ts";
import { replacing } from "../objects/manifest.ts";
import { needsConfirmation } from "./protection.ts";
import { follow, isReadyNow } from "../objects/wait.ts";

/** The branch has been replaced, and what stalls is a later step, such as its migrations. */
export class StalledAfterReset extends Failure {}

/** What takes the branch's place. With none of these, that is `spec.from`. */
export type Replacement = Pick<Reset, "from" | "undo" | "adopt">;

/**
 * Has the operator replace a branch, and follows that. The user has agreed to it in `confirmFor`.
 * `alongside` changes other fields of the spec in the same write.
 */
export async function askForReset(
  cluster: Cluster,
  branch: Branch,
  options: ChangeOptions,
  replacement: Replacement,
  alongside: object = {},
): Promise<void> {
  const token = newToken() + tokenSuffixOf(branch);
  const confirm = needsConfirmation(branch) ? branch.metadata.name : undefined;
  const reset = replacing(branch.spec.reset, { token, ...replacement, confirm });
  const isOver = ({ status }: Branch): boolean => status?.resetToken === token || status?.refusedResetToken === token;
  const over = await change(
    cluster,
    BRANCHES,
    branch,
    { ...options, quiet: true },
    { spec: { ...alongside, reset }, goal: isOver },
  ).catch(async (error: unknown) => {
    const isStalled = error instanceof Failure && error.exitCode === EXIT.stalled;
    throw isStalled ? await withdraw(cluster, branch, token, error.message) : error;
  });
  if (!over) {
    if (!options.dryRun && hasWayBack(branch) && !replacement.adopt) tellWayBack(branch, replacedIdOf(token));
    return;
  }
  const { reset: outcome, replaced } = over.status ?? {};
  if (outcome?.phase === "Failed")
    throw await withdraw(
      cluster,
      branch,
      token,
      `Branch ${branch.metadata.name}: RequestFailed. ${outcome.error ?? ""}`,
    );

  const kept = replaced?.find(({ id }) => id === replacedIdOf(token));
  if (kept) tellWayBack(branch, kept.id, kept.backup);
  const settled = confirm
    ? await cluster.kube.patch(BRANCHES, branch.metadata, { spec: { reset: { confirm: null } } })
    : over;
  // Whatever the migrations then wait for, the data is back. The status may still name an earlier restore.
  await follow(
    cluster,
    BRANCHES,
    settled,
    options,
    (now, health) => isReadyNow(now, health) || now.status?.unapprovedRestore === token,
  ).catch((error: unknown) => {
    if (!(error instanceof Failure) || error.exitCode !== EXIT.stalled) throw error;
    throw new StalledAfterReset(
      `The branch is replaced, but a later step is not done.\n${error.message}`,
      error.exitCode,
    );
  });
}

/** In a sentence, what becomes of the data that a reset replaces. */
export function fateOfData(branch: Branch): string {
  if (isPreview(branch)) return "The data that it has now is lost.";
  return hasWayBack(branch) ? "The data that it has now is kept for a day." : "";
}

function hasWayBack(branch: Branch): boolean {
  return !isPreview(branch) && currentHealth(branch)?.reason !== "BranchLost" && Boolean(branch.status?.applied);
}

export function undoCommand({ metadata: { name, namespace } }: Branch, id: string): string {
  return `gelctl branch reset ${name} --undo ${id} --confirm ${name} --namespace ${namespace}`;
}

function tellWayBack(branch: Branch, id: string, backup?: string): void {
  const saved = backup === undefined ? "" : `, and is in Backup ${backup}`;
  tell(`The replaced branch is kept for at least a day${saved}. To bring it back:\n${indent(undoCommand(branch, id))}`);
}

/** The token is spent either way. Without it in its spec, the Branch is Ready again. */
async function withdraw(cluster: Cluster, branch: Branch, token: string, cause: string): Promise<Failure> {
  const { spec, status } = await cluster.get(BRANCHES, branch.metadata.name);
  if (status?.resetToken === token) return new StalledAfterReset(cause, EXIT.stalled);
  if (spec.reset?.token === token) {
    const earlier = branch.spec.reset?.token === branch.status?.resetToken ? branch.spec.reset : undefined;
    await cluster.kube.patch(BRANCHES, branch.metadata, { spec: { reset: replacing(spec.reset, earlier) } });
  }
  return new Failure(`${cause}\nThe request is withdrawn, and is not tried again.`, EXIT.stalled);
}
