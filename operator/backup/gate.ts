import { nameEndingIn } from "../../crds/backup-names.ts";
import { isComplete } from "../../crds/backup-status.ts";
import type { Branch } from "../../crds/branch.ts";
import { shortHash } from "../../crds/names.ts";
import { lastHealth } from "../../lib/kube/conditions.ts";
import type { ManagedBranch } from "../branch/managed.ts";
import { Stalled, Waiting } from "../runtime/outcome.ts";
import type { Pass } from "../runtime/pass.ts";
import { createBackup, deleteWithFiles } from "./objects.ts";
import { destinationFor } from "./place.ts";

/** A migration that fails is retried for days, and an old backup is no way back. */
const FRESH_MS = 3_600_000;

/** Returns once there is a fresh, complete backup for this target. The ledger names it before it is made. */
export async function requireBackup(pass: Pass<Branch>, branch: ManagedBranch): Promise<void> {
  const { backups } = pass.context.caches;
  destinationFor(undefined, branch.server.access.instance, "turn spec.migrations.backupFirst off");
  const goal = shortHash([branch.record.id, pass.status.targetRevision]);
  const last = branch.record.backup;
  const earlier = last && pass.read(backups, last.name);
  const isStale = Date.now() - Date.parse(earlier?.status?.completed ?? "") > FRESH_MS;
  const isCurrent = last?.goal === goal && !isStale && earlier?.metadata.deletionTimestamp === undefined;
  const name = isCurrent ? last.name : nameEndingIn(pass.name, `migration-${shortHash([goal, last?.name])}`);
  if (!isCurrent && earlier && !isComplete(earlier)) await deleteWithFiles(pass, earlier);
  await branch.update({ backup: { name, goal } });

  const backup = pass.read(backups, name);
  if (backup && isComplete(backup)) return void (pass.status.backup = name);
  // A verification would hold the migrations up for as long as a restore takes.
  const spec = { instance: pass.object.spec.instance, name: branch.name, verify: false };
  if (!backup) await createBackup(pass, name, "migration", spec);
  const health = backup && lastHealth(backup);
  if (health?.state !== "stalled") throw new Waiting("BackingUp", `The migrations wait for Backup ${name}.`);
  throw new Stalled("BackupFailed", `The migrations wait for Backup ${name}, which failed. ${health.message}`);
}
