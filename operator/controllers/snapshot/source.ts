import { BRANCHES, gelBranchName, type Branch, type Snapshot } from "../../../crds/index.ts";
import { lastHealth } from "../../../lib/kube/index.ts";
import { Waiting, type NotReady, type Scope } from "../../runtime/index.ts";

/** With any of these, what has the branch's name is not what applications have used. */
const WITHOUT_ITS_ROWS = ["BranchLost", "BranchClaimed", "Creating", "Expired"];

export function sourceOf({ object, reader }: Scope<Snapshot>): Branch | undefined {
  return reader.get(BRANCHES, object.spec.branch);
}

/** It does not have to be Ready: a migration that waits for approval stops no Snapshot. */
export function usableSource(scope: Scope<Snapshot>): Branch & { gelName: string } {
  const source = sourceOf(scope);
  const reason = source && lastHealth(source)?.reason;
  if (source?.status?.secretName === undefined || WITHOUT_ITS_ROWS.includes(reason ?? ""))
    throw sourceNotReady(scope, source);
  return { ...source, gelName: gelBranchName(source) };
}

export function sourceNotReady({ object }: Scope<Snapshot>, source: Branch | undefined): NotReady {
  const problem = source ? `is not Ready (${lastHealth(source)?.reason ?? "new"})` : "does not exist";
  return new Waiting("SourceNotReady", `Branch ${object.spec.branch}, the source, ${problem}.`);
}
