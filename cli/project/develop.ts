import { REQUESTS } from "../../crds/constants/labels.ts";
import { BRANCHES, type Branch } from "../../crds/schemas/branch.ts";
import { isRejection } from "../../lib/gel/errors.ts";
import { NeedsAnswers, planDevelopment } from "../../lib/gel/migrations/development.ts";
import { newToken } from "../cluster/change.ts";
import { openBranch } from "../cluster/database.ts";
import type { BranchTarget } from "../cluster/target.ts";
import { Failure } from "../failure.ts";
import { serverComplaint } from "../terminal/excerpt.ts";
import { tell } from "../terminal/messages.ts";
import type { Hooks } from "./hooks.ts";
import { readLocalHistory } from "./migration-files.ts";
import { Schema } from "./schema-files.ts";

export function requireDevelopmentBranch({ metadata, spec }: Branch): void {
  if (!spec.protected && !spec.migrations) return;
  const why = spec.protected ? "is protected" : "takes its migrations from the cluster";
  throw new Failure(`Branch ${metadata.name} ${why}. Develop on a copy: gelctl branch switch --create dev`);
}

/** Brings a development branch in step with the migration and schema files, directly and not through the operator. */
export async function develop({ cluster, branch: seen }: BranchTarget, schemaDir: string, hooks: Hooks): Promise<void> {
  const [history, schema] = [readLocalHistory(schemaDir), Schema.read(schemaDir)];
  // A watch runs for hours, in which the Branch may have been protected.
  const branch = await cluster.get(BRANCHES, seen.metadata.name);
  const target = { cluster, branch };
  requireDevelopmentBranch(branch);

  const { name } = branch.metadata;
  using session = await openBranch(target, "admin");
  try {
    const apply = await schema.blaming(() => planDevelopment(session, history, schema.sdl));
    if (!apply) {
      tell(`Branch ${name} is in step with the schema files.`);
      return;
    }
    await hooks.around("migration.apply", target, async () => {
      await schema.blaming(apply);
      // The operator cannot see a change that is made behind its back, and the status would lag.
      await cluster.kube.patch(BRANCHES, branch.metadata, {
        metadata: { annotations: { [REQUESTS.reconcile]: newToken() } },
      });
      tell(`Applied the changes to Branch ${name}.`);
    });
  } catch (error) {
    if (!(error instanceof NeedsAnswers) && !isRejection(error)) throw error;
    const way = "Change the schema or the rows, or write this step with gelctl migration create.";
    throw new Failure(`Branch ${name} cannot follow the schema: ${serverComplaint(error, () => undefined)}\n${way}`);
  }
}
