import type { Branch } from "../../../crds/schemas/branch.ts";
import { currentHealth } from "../../../lib/kube/conditions.ts";
import { EXIT, Failure, usageFailure } from "../../failure.ts";
import type { ReplaceOptions } from "../../options.ts";
import { tell } from "../../terminal/messages.ts";
import { ask, canAsk, confirm } from "../../terminal/prompt.ts";

/** `action` completes "it cannot be …". */
export function refuseProtected({ metadata, spec }: Branch, action: string): void {
  if (spec.protected) throw new Failure(`Branch ${metadata.name} is protected, so it cannot be ${action}.`);
}

/** One that is lost has nothing left to protect. */
export function needsConfirmation(branch: Branch): boolean {
  return branch.spec.protected === true && currentHealth(branch)?.reason !== "BranchLost";
}

/** Returns only if the user agrees to what `consequence` says. For a protected Branch that takes its name. */
export async function confirmFor(branches: Branch[], options: ReplaceOptions, consequence: string): Promise<void> {
  const { confirm: given = [] } = options;
  const names = branches.map(({ metadata }) => metadata.name);
  const stray = given.find((name) => !names.includes(name));
  if (stray !== undefined && names.length > 0)
    throw usageFailure(`--confirm names ${stray}, but this is about Branch ${names.join(", ")}.`);

  const unnamed = branches.filter(({ metadata }) => !given.includes(metadata.name));
  const isAllByName = branches.length > 0 && unnamed.every(needsConfirmation);
  if (!isAllByName) await confirm(options, consequence);
  else if (!options.dryRun) tell(consequence);
  for (const { metadata } of unnamed.filter(needsConfirmation)) await askForName(metadata.name);
}

async function askForName(name: string): Promise<void> {
  if (!canAsk()) throw new Failure(`Branch ${name} is protected. Add --confirm ${name} to go ahead.`, EXIT.declined);
  if ((await ask(`Branch ${name} is protected. Type its name to go ahead:`)) !== name)
    throw new Failure("That is not its name. Nothing was changed.", EXIT.declined);
}
