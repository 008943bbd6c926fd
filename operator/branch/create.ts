import type { Branch, Origin } from "../../crds/branch.ts";
import { gelBranchName } from "../../crds/names.ts";
import { isRestore } from "../../crds/sources.ts";
import { stripSecrets } from "../../lib/gel/branch-secrets.ts";
import { readRevisions } from "../../lib/gel/migrations/applied.ts";
import { restoreRecipe } from "../backup/restore.ts";
import { Stalled } from "../runtime/outcome.ts";
import type { Pass } from "../runtime/pass.ts";
import { Superseded } from "../runtime/tasks.ts";
import { isInService } from "./connection.ts";
import { copyWithinRoom } from "./copy.ts";
import type { BranchRecord, ManagedBranch } from "./managed.ts";
import { replayRest } from "./migrate.ts";
import { copySource } from "./source-branches.ts";
import { inScratch, swapIn } from "./swap.ts";
import { startTask, type BranchTask } from "./task.ts";
import { createFromTemplate } from "./templates.ts";
import type { Wanted } from "./wanted.ts";

/** How to fill a scratch branch. */
export interface Recipe {
  /** Completes "Building the branch …". */
  words: string;
  /** It starts without anyone's data or history. */
  isBlank: boolean;
  /** What it depends on, beyond the spec. */
  goal?: string;
  /** It exists already under this name, in place of the scratch name. */
  builtAs?: string;
  build: (task: BranchTask, scratch: string) => Promise<void>;
}

/** Adopts the branch if it exists, and starts building it if not. */
export async function ensureBranchExists(
  pass: Pass<Branch>,
  branch: ManagedBranch,
  wanted: Wanted | undefined,
): Promise<void> {
  const id = await branch.currentId();
  if (id === undefined) throw await buildMissing(pass, branch, wanted);

  const { spec, metadata, status } = pass.object;
  const known = branch.record.id;
  const isNewToIt = known === undefined || (status?.applied === undefined && branch.record.createdBy !== metadata.uid);
  // Every new server has an empty `main`. To adopt that would pass for a restore.
  if (isNewToIt && isRestore(spec.from) && (await isEmpty(branch))) throw await restoreOverEmpty(pass, branch, wanted);

  const unrestored = isRestore(spec.from) ? " It has a schema, so spec.from was not restored: use spec.reset." : "";
  if (id === known && !(isNewToIt && unrestored)) return;
  if (id !== known) await branch.update({ id, createdBy: undefined, unfinished: undefined });
  const message = `Adopted branch ${branch.name}, which already existed.${unrestored}`;
  await pass.event(unrestored ? "Warning" : "Normal", "Adopted", message);
}

async function restoreOverEmpty(pass: Pass<Branch>, branch: ManagedBranch, wanted: Wanted | undefined): Promise<Error> {
  const { spec, metadata } = pass.object;
  // The Backup that `from` names may have gone with an earlier cluster, so a pending restore comes first.
  const token = isRestore(spec.reset?.from) ? pendingToken(pass.object, branch) : undefined;
  const recipe = await recipeFor(pass, branch, token === undefined ? spec.from : spec.reset?.from, wanted);
  return rebuild(pass, branch, recipe, {
    reason: "Creating",
    overEmpty: true,
    token,
    then: { createdBy: metadata.uid },
  });
}

async function buildMissing(pass: Pass<Branch>, branch: ManagedBranch, wanted: Wanted | undefined): Promise<Error> {
  const { spec, metadata } = pass.object;
  const isLost = branch.record.id !== undefined;
  const token = pendingToken(pass.object, branch);
  const resetFrom = token === undefined ? undefined : spec.reset?.from;
  if (isLost && spec.protected && !isRestore(resetFrom)) {
    const way =
      "Restore it with gelctl backup restore, or unset spec.protected to have it made again without its data.";
    throw new Stalled("BranchLost", `Branch ${branch.name} has been dropped or renamed outside the operator. ${way}`);
  }
  const recipe = await recipeFor(pass, branch, resetFrom ?? spec.from, wanted);
  // A protected one stays lost until it is restored.
  if (isLost && !spec.protected) {
    await pass.event(
      "Warning",
      "BranchLost",
      `Branch ${branch.name} was dropped outside the operator, and is made again.`,
    );
    await branch.update({ id: undefined });
  }
  return rebuild(pass, branch, recipe, { reason: "Creating", token, then: { createdBy: metadata.uid } });
}

export async function resetIfAsked(
  pass: Pass<Branch>,
  branch: ManagedBranch,
  wanted: Wanted | undefined,
): Promise<void> {
  const { spec } = pass.object;
  const token = pendingToken(pass.object, branch);
  if (token === undefined) {
    pass.status.resetToken = spec.reset?.token;
    return;
  }
  if (spec.protected) {
    const way = "Take the token back, or unset spec.protected to go ahead and lose the data.";
    throw new Stalled("Protected", `spec.reset asks to rebuild branch ${branch.name}, which is protected. ${way}`);
  }
  const recipe = await recipeFor(pass, branch, spec.reset?.from ?? spec.from, wanted);
  throw rebuild(pass, branch, recipe, { reason: "Resetting", token });
}

export function pendingToken({ spec }: Branch, branch: ManagedBranch): string | undefined {
  const token = spec.reset?.token;
  return token === undefined || branch.record.usedTokens.includes(token) ? undefined : token;
}

interface Occasion {
  reason: "Creating" | "Resetting";
  token?: string;
  /** It takes the place of a branch that nobody has used. */
  overEmpty?: boolean;
  then?: Partial<BranchRecord>;
}

function rebuild(pass: Pass<Branch>, branch: ManagedBranch, recipe: Recipe, occasion: Occasion): Error {
  const { reason, token, overEmpty = false, then } = occasion;
  return startTask(pass, branch, {
    reason,
    message: `Building branch ${branch.name} ${recipe.words}.`,
    goal: recipe.goal,
    run: (task) =>
      inScratch(task.branch, async (scratch) => {
        await recipe.build(task, scratch);
        // The spec may have been taken back, or the branch protected, while it was being built.
        task.stopIfChanged();
        if (overEmpty && !(await isEmpty(task.branch))) throw new Superseded();
        const { usedTokens } = task.branch.record;
        const reset =
          token === undefined ? {} : { usedTokens: [...usedTokens, token], resetAt: new Date().toISOString() };
        // A preview that is reset to its own `from` undoes nothing. The ledger is JSON, which has no `undefined`.
        const restoredBy = (isRestore(pass.object.spec.reset?.from) ? token : undefined) ?? null;
        const record = { ...then, ...reset, unfinished: recipe.isBlank, restoredBy };
        await swapIn(task.branch, reason === "Resetting" || overEmpty, record, recipe.builtAs ?? scratch);
      }),
  });
}

async function isEmpty(branch: ManagedBranch): Promise<boolean> {
  return (await readRevisions(await branch.session())).length === 0;
}

async function recipeFor(
  pass: Pass<Branch>,
  branch: ManagedBranch,
  origin: Origin | undefined,
  wanted: Wanted | undefined,
): Promise<Recipe> {
  if (origin && isRestore(origin)) return restoreRecipe(pass, branch.server, origin);
  if (origin?.branch === undefined) {
    return {
      words: wanted ? "from its migrations" : "empty",
      isBlank: true,
      build: async (task, scratch) => {
        const migrations = wanted?.migrations ?? [];
        await createFromTemplate(pass, task, { scratch, migrations });
        // Applications that have the Secret would meet half a schema.
        if (await isInService(task.branch)) await replayRest(task, scratch, migrations);
      },
    };
  }
  const from = gelBranchName(copySource(pass, origin.branch));
  const data = origin.data ?? false;
  return {
    words: `as a copy of the ${data ? "data" : "schema"} of ${from}`,
    isBlank: false,
    build: async ({ branch: { server } }, scratch) => {
      await copyWithinRoom(server, { from, to: scratch, data });
      await stripSecrets(await server.on(scratch));
    },
  };
}
