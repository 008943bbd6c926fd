import { REQUESTS } from "../../crds/constants/labels.ts";
import { gatesOf } from "../../crds/helpers/gates.ts";
import { isPreview } from "../../crds/helpers/previews.ts";
import { migrationSourceOf } from "../../crds/helpers/sources.ts";
import { BRANCHES } from "../../crds/constants/kinds.ts";
import type { Branch } from "../../crds/schemas/branch.ts";
import { isRejection } from "../../lib/gel/errors.ts";
import { describeLoss } from "../../lib/gel/migrations/count.ts";
import { NeedsAnswers, planDevelopment, WouldLose } from "../../lib/gel/migrations/development.ts";
import { GuardStopped } from "../../lib/gel/migrations/guard.ts";
import type { Session } from "../../lib/gel/session.ts";
import { newToken } from "../cluster/objects/change.ts";
import { openBranch } from "../cluster/login/database.ts";
import type { BranchTarget } from "../cluster/objects/target.ts";
import { EXIT, Failure } from "../failure.ts";
import { serverComplaint } from "../terminal/excerpt.ts";
import { indent, print, tell } from "../terminal/messages.ts";
import { canAsk, confirm } from "../terminal/prompt.ts";
import type { Hooks } from "./hooks.ts";
import { readLocalHistory } from "./migration-files.ts";
import { Schema } from "./schema-files.ts";

interface Options {
  /** A yes to every step that loses data. */
  allowUnsafe?: boolean;
  dryRun?: boolean;
  /** Throws if the Branch is not one to develop on. */
  requireFit?: (branch: Branch) => void;
}

const FLAG = "run gelctl watch --migrate or gelctl migration apply with --allow-unsafe";
const COPY = "Develop on a preview: gelctl branch switch --create dev --ttl 7d";

function requireDevelopmentBranch(branch: Branch): void {
  if (!branch.spec.protected && migrationSourceOf(branch) === undefined) return;
  const why = branch.spec.protected ? "is protected" : "takes its migrations from the cluster";
  throw new Failure(`Branch ${branch.metadata.name} ${why}. ${COPY}`);
}

/** A watch applies whatever is saved, so it is only for a Branch that says that its data is not needed. */
export function requireDisposable(branch: Branch): void {
  requireDevelopmentBranch(branch);
  if (!gatesOf(branch, isPreview(branch)).approval) return;
  const { name } = branch.metadata;
  throw new Failure(
    `Branch ${name} may hold data that someone needs, and watch --migrate applies whatever you save. ${COPY}\n` +
      `To develop on ${name} itself, add this to its spec: migrations: { destructive: Allow }`,
  );
}

/** Brings a development branch in step with the migration and schema files, directly and not through the operator. */
export async function develop(
  { cluster, branch: seen }: BranchTarget,
  schemaDir: string,
  hooks: Hooks,
  { allowUnsafe = false, dryRun, requireFit = requireDevelopmentBranch }: Options,
): Promise<void> {
  const history = readLocalHistory(schemaDir);
  const schema = Schema.read(schemaDir);
  // A watch runs for hours, in which the Branch may have been protected.
  const branch = await cluster.get(BRANCHES, seen.metadata.name);
  const target = { cluster, branch };
  requireFit(branch);

  const { name } = branch.metadata;
  const accepted = new Set<string>();
  const accepts = (words: string): boolean => allowUnsafe || accepted.has(words);
  const plan = (session: Session): ReturnType<typeof planDevelopment> =>
    schema.blaming(() => planDevelopment(session, history, schema.sdl, accepts));
  const carryOut = async (apply: () => Promise<void>): Promise<void> => {
    try {
      await schema.blaming(apply);
    } catch (error) {
      if (!(error instanceof WouldLose)) throw error;
      for (const words of await askAbout(error, name)) accepted.add(words);
      // The server closes a connection that is silent during a question.
      using session = await openBranch(target, "admin");
      const rest = await plan(session);
      if (rest) await carryOut(rest);
    }
  };

  using session = await openBranch(target, "admin");
  try {
    const apply = await plan(session);
    if (!apply) {
      tell(`Branch ${name} is in step with the schema files.`);
      return;
    }
    if (dryRun) {
      print(`Branch ${name} differs from the files. Without --dry-run, it is changed to match them.`);
      return;
    }
    await hooks.around("migration.apply", target, async () => {
      await carryOut(apply);
      // The operator cannot see a change that is made behind its back, and the status would lag.
      await cluster.kube.patch(BRANCHES, branch.metadata, {
        metadata: { annotations: { [REQUESTS.reconcile]: newToken() } },
      });
      tell(`Applied the changes to Branch ${name}.`);
    });
  } catch (error) {
    if (error instanceof GuardStopped)
      throw new Failure(`A change was rolled back, since ${error.message}. To apply it all the same, ${FLAG}.`);
    if (!(error instanceof NeedsAnswers) && !isRejection(error)) throw error;
    const way = "Change the schema or the rows, or write this step with gelctl migration create.";
    throw new Failure(`Branch ${name} cannot follow the schema: ${serverComplaint(error, () => undefined)}\n${way}`);
  }
}

/** Gives the steps that the user has agreed to. */
async function askAbout({ losses }: WouldLose, name: string): Promise<string[]> {
  const consequence = `The next change loses data on Branch ${name}. It:\n${indent(losses.map(describeLoss).join("\n"))}`;
  if (!canAsk()) throw new Failure(`${consequence}\nIt was not applied. If you mean it, ${FLAG}.`, EXIT.declined);
  await confirm({}, consequence);
  return losses.map(({ words }) => words);
}
