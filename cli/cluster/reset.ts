import { tokenSuffixOf } from "../../crds/helpers/names.ts";
import { BRANCHES, type Branch, type Origin } from "../../crds/schemas/branch.ts";
import { EXIT, Failure } from "../failure.ts";
import type { ChangeOptions } from "../options.ts";
import { change, newToken } from "./change.ts";
import type { Cluster } from "./cluster.ts";
import { replacing } from "./manifest.ts";
import type { Goal } from "./wait.ts";

/** The branch has been replaced, and what stalls is a later step, such as its migrations. */
export class StalledAfterReset extends Failure {}

interface Reset {
  from: Origin | undefined;
  /** Names it in messages. */
  noun: "reset" | "restore";
  goalFor: (token: string) => Goal<Branch>;
}

/** Has the operator replace a branch, and follows that. */
export async function askForReset(
  cluster: Cluster,
  branch: Branch,
  options: ChangeOptions,
  { from, noun, goalFor }: Reset,
): Promise<void> {
  const token = newToken() + tokenSuffixOf(branch);
  const reset = replacing(branch.spec.reset, { token, from });
  try {
    await change(cluster, BRANCHES, branch, options, { spec: { reset }, goal: goalFor(token) });
  } catch (error) {
    if (!(error instanceof Failure) || error.exitCode !== EXIT.stalled) throw error;
    const { spec, status } = await cluster.get(BRANCHES, branch.metadata.name);
    if (status?.resetToken === token) {
      throw new StalledAfterReset(`The ${noun} is done, but a later step is not.\n${error.message}`, error.exitCode);
    }
    if (spec.reset?.token !== token) throw error;

    // Left in the spec, it could succeed days later, and take with it all that was written since. So could an
    // earlier one that has not been carried out.
    const earlier = branch.spec.reset?.token === status?.resetToken ? branch.spec.reset : undefined;
    await cluster.kube.patch(BRANCHES, branch.metadata, { spec: { reset: replacing(spec.reset, earlier) } });
    throw new Failure(`${error.message}\nThe ${noun} is withdrawn, and is not tried again.`, error.exitCode);
  }
}
