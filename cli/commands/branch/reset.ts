import { gelBranchName } from "../../../crds/helpers/names.ts";
import type { Branch } from "../../../crds/schemas/branch.ts";
import { confirmFor } from "../../cluster/branches/protection.ts";
import { askForReset, fateOfData, type Replacement } from "../../cluster/branches/reset.ts";
import { snapshotOrigin } from "../../cluster/branches/snapshot.ts";
import { chosenBranch, targetBranch } from "../../cluster/objects/target.ts";
import { usageFailure } from "../../failure.ts";
import { momentOption } from "../../moment.ts";
import type { ChangeOptions, ReplaceOptions, TargetOptions } from "../../options.ts";

interface Options extends TargetOptions, ChangeOptions, ReplaceOptions {
  from?: string;
  copyData?: boolean;
  at?: string;
  snapshot?: string;
  undo?: string;
  adopt?: true;
}

export async function run(options: Options, name: string | undefined): Promise<void> {
  const { cluster, branch } = await chosenBranch(options, name);
  const replacement = await replacementFor(branch, options);
  await confirmFor([branch], options, describeReset(branch, replacement));
  await askForReset(cluster, branch, options, replacement);
}

async function replacementFor({ metadata, spec }: Branch, options: Options): Promise<Replacement> {
  const { undo, adopt, at, snapshot, from, copyData } = options;
  if (undo !== undefined || adopt) return { undo, adopt };
  if (at !== undefined) return { from: { branch: from ?? metadata.name, time: momentOption(at) } };
  if (snapshot !== undefined) return { from: snapshotOrigin(snapshot) };

  const source = from ?? spec.from?.branch;
  if (copyData && source === undefined) throw usageFailure("--copy-data needs a source. Give --from.");
  if (source === metadata.name) throw usageFailure(`Branch ${source} cannot be reset from itself.`);
  if (source !== undefined) await targetBranch({ ...options, instance: spec.instance }, source);
  return (from ?? copyData) === undefined ? {} : { from: { branch: source, data: copyData } };
}

export function describeReset(branch: Branch, replacement: Replacement): string {
  const subject = `branch ${gelBranchName(branch)} of Instance ${branch.spec.instance}`;
  return `This replaces ${subject} with ${successorOf(branch, replacement)}. ${fateOfData(branch)}`;
}

function successorOf({ spec }: Branch, { from = spec.from, undo, adopt }: Replacement): string {
  if (undo !== undefined) return `the replaced branch ${undo}`;
  if (adopt) return "the other branch that has its name on the server";
  if (from?.time) return `${from.branch ?? ""} as it was at ${from.time}`;
  if (from?.snapshot) return `a copy of Snapshot ${from.snapshot}`;
  if (from?.branch !== undefined) return `a copy of the ${from.data ? "data" : "schema"} of ${from.branch}`;
  if (from && !from.empty) return "what spec.from names";
  const hasSource = spec.migrations?.configMaps ?? spec.migrations?.promoteFrom;
  return hasSource ? "an empty one, and applies its migrations afresh" : "an empty one that has no schema";
}
