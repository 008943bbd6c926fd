import { SNAPSHOTS } from "../../crds/constants/kinds.ts";
import { checkedPlan } from "../../lib/gel/mask/queries.ts";
import { BadMask, IncompleteMask } from "../../lib/gel/mask/rules.ts";
import { applyMigration } from "../../lib/gel/migrations/apply.ts";
import type { Migration } from "../../lib/gel/migrations/migration.ts";
import type { Session } from "../../lib/gel/session.ts";
import { hasStatus } from "../../lib/kube/errors.ts";
import type { BranchTarget } from "../cluster/objects/target.ts";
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

/** Throws unless each mask fits the schema that the migrations give. Gives the warnings. */
export function checkMasks(target: BranchTarget, migrations: Migration[], masks: NamedMask[]): Promise<string[]> {
  return onSchemaOf(target, migrations, async (session) => {
    const problems: string[] = [];
    const warnings: string[] = [];
    for (const { origin, mask } of masks) {
      try {
        warnings.push(...(await checkedPlan(session, mask)).warnings.map((warning) => `${origin}: ${warning}`));
      } catch (error) {
        if (!(error instanceof BadMask) && !(error instanceof IncompleteMask)) throw error;
        const way = "gelctl snapshot suggest --update adds rules to the mask's file.";
        problems.push(
          `${origin}: ${error.message}.`,
          ...(error instanceof IncompleteMask ? [...error.warnings, way] : []),
        );
      }
    }
    if (problems.length > 0) throw new Failure(problems.join("\n"));
    return warnings;
  });
}

/** On a scratch branch that has these migrations. */
export function onSchemaOf<T>(
  target: BranchTarget,
  migrations: Migration[],
  work: (session: Session) => Promise<T>,
): Promise<T> {
  return onScratchBranch(target, migrations, async (session, pending) => {
    for (const migration of pending) await applyMigration(session, migration, { more: true });
    return work(session);
  });
}
