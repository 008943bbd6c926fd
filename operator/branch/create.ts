import type { Branch, Origin } from "../../crds/branch.ts";
import { gelBranchName } from "../../crds/names.ts";
import { stripSecrets } from "../../lib/gel/branch-secrets.ts";
import { Stalled } from "../runtime/outcome.ts";
import type { Pass } from "../runtime/pass.ts";
import { copyWithinRoom } from "./copy.ts";
import type { BranchRecord, ManagedBranch } from "./managed.ts";
import type { Wanted } from "./source.ts";
import { copySource } from "./sources.ts";
import { inScratch, swapIn } from "./swap.ts";
import { startTask, type BranchTask } from "./task.ts";
import { createFromTemplate } from "./templates.ts";

/** How to fill a scratch branch. */
interface Recipe {
  /** Completes "Building the branch …". */
  words: string;
  /** It starts without anyone's data or history. */
  isBlank: boolean;
  build: (task: BranchTask, scratch: string) => Promise<void>;
}

/** Adopts the branch if it exists, and starts building it if not. */
export async function ensureBranchExists(
  pass: Pass<Branch>,
  branch: ManagedBranch,
  wanted: Wanted | undefined,
): Promise<void> {
  const { spec, metadata } = pass.object;
  const [id, known] = [await branch.currentId(), branch.record.id];
  if (id !== undefined) {
    if (id === known) return;
    await branch.update({ id, createdBy: undefined, unfinished: undefined });
    return pass.event("Normal", "Adopted", `Adopted branch ${branch.name}, which already existed.`);
  }

  if (known !== undefined && spec.protected) {
    const way = "Restore it under that name, or unset spec.protected to have it made again without its data.";
    throw new Stalled("BranchLost", `Branch ${branch.name} has been dropped or renamed outside the operator. ${way}`);
  }
  const token = pendingToken(pass.object, branch);
  const recipe = recipeFor(pass, (token === undefined ? undefined : spec.reset?.from) ?? spec.from, wanted);
  if (known !== undefined) {
    await pass.event(
      "Warning",
      "BranchLost",
      `Branch ${branch.name} was dropped outside the operator, and is made again.`,
    );
    await branch.update({ id: undefined });
  }
  throw rebuild(pass, branch, recipe, { reason: "Creating", token, then: { createdBy: metadata.uid } });
}

export function resetIfAsked(pass: Pass<Branch>, branch: ManagedBranch, wanted: Wanted | undefined): void {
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
  throw rebuild(pass, branch, recipeFor(pass, spec.reset?.from ?? spec.from, wanted), { reason: "Resetting", token });
}

export function pendingToken({ spec }: Branch, branch: ManagedBranch): string | undefined {
  const token = spec.reset?.token;
  return token === undefined || branch.record.usedTokens.includes(token) ? undefined : token;
}

interface Occasion {
  reason: "Creating" | "Resetting";
  token: string | undefined;
  then?: Partial<BranchRecord>;
}

function rebuild(pass: Pass<Branch>, branch: ManagedBranch, recipe: Recipe, { reason, token, then }: Occasion): Error {
  return startTask(pass, branch, {
    reason,
    message: `Building branch ${branch.name} ${recipe.words}.`,
    run: (task) =>
      inScratch(task.branch, async (scratch) => {
        await recipe.build(task, scratch);
        // The spec may have been taken back, or the branch protected, while it was being built.
        task.stopIfChanged();
        const { usedTokens } = task.branch.record;
        const reset =
          token === undefined ? {} : { usedTokens: [...usedTokens, token], resetAt: new Date().toISOString() };
        await swapIn(task.branch, reason === "Resetting", { ...then, ...reset, unfinished: recipe.isBlank });
      }),
  });
}

function recipeFor(pass: Pass<Branch>, origin: Origin | undefined, wanted: Wanted | undefined): Recipe {
  if (origin?.branch === undefined) {
    return {
      words: wanted ? "from its migrations" : "empty",
      isBlank: true,
      build: (task, scratch) => createFromTemplate(pass, task, { scratch, migrations: wanted?.migrations ?? [] }),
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
