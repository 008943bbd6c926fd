import { SNAPSHOTS } from "../../crds/schemas/snapshot.ts";
import { planMask } from "../../lib/gel/mask/plan.ts";
import { compileExpressions } from "../../lib/gel/mask/queries.ts";
import { BadMask, IncompleteMask } from "../../lib/gel/mask/rules.ts";
import { readStoredTypes } from "../../lib/gel/mask/schema.ts";
import { applyMigration } from "../../lib/gel/migrations/apply.ts";
import type { Migration } from "../../lib/gel/migrations/migration.ts";
import { hasStatus } from "../../lib/kube/errors.ts";
import type { BranchTarget } from "../cluster/target.ts";
import { Failure } from "../failure.ts";
import type { NamedMask } from "./mask-file.ts";
import { onScratchBranch } from "./scratch-branch.ts";

/** Those of the Branch's Snapshots, if the user may read them and the cluster has the kind. */
export async function masksOf({ cluster, branch }: BranchTarget): Promise<NamedMask[]> {
  const snapshots = await cluster.kube.list(SNAPSHOTS, { namespace: cluster.namespace }).catch((error: unknown) => {
    if (!hasStatus(error, 403, 404)) throw error;
    return [];
  });
  return snapshots.flatMap(({ metadata, spec }) =>
    spec.mask && spec.branch === branch.metadata.name ? [{ origin: `Snapshot ${metadata.name}`, mask: spec.mask }] : [],
  );
}

/** Throws unless each mask fits the schema that the migrations give. */
export function checkMasks(target: BranchTarget, migrations: Migration[], masks: NamedMask[]): Promise<void> {
  return onScratchBranch(target, migrations, async (session, pending) => {
    for (const migration of pending) await applyMigration(session, migration, { more: true });
    const types = await readStoredTypes(session);
    const problems: string[] = [];
    for (const { origin, mask } of masks) {
      try {
        await compileExpressions(session, planMask(types, mask));
      } catch (error) {
        if (!(error instanceof BadMask) && !(error instanceof IncompleteMask)) throw error;
        problems.push(`${origin}: ${error.message}.`);
      }
    }
    if (problems.length > 0) throw new Failure(problems.join("\n"));
  });
}
