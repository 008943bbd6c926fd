import { newImportId, UPLOAD_PREFIX } from "../../crds/helpers/backup-names.ts";
import { gelBranchName } from "../../crds/helpers/names.ts";
import { INSTANCES } from "../../crds/constants/kinds.ts";
import { createEmptyBranch, dropBranch } from "../../lib/gel/branches.ts";
import { BadDump } from "../../lib/gel/dump/file.ts";
import { copySchema } from "../../lib/gel/dump/restore.ts";
import { withoutRequests } from "../../lib/gel/http-requests.ts";
import type { Migration } from "../../lib/gel/migrations/migration.ts";
import { sharedLength } from "../../lib/gel/migrations/plan.ts";
import { Session } from "../../lib/gel/session.ts";
import { openAsAdmin } from "../cluster/login/database.ts";
import { revisionsOf } from "../cluster/migrations/history.ts";
import type { BranchTarget } from "../cluster/objects/target.ts";
import { EXIT } from "../failure.ts";
import { onSignal } from "../interruption.ts";

/**
 * Runs work on a branch that is dropped afterwards, or else by the operator. It has the schema of `target` if that is
 * the start of `migrations`, which saves their replay. `work` gets the rest of them, in a form that sends no
 * HTTP request.
 */
export async function onScratchBranch<T>(
  target: BranchTarget,
  migrations: Migration[],
  work: (session: Session, pending: Migration[]) => Promise<T>,
): Promise<T> {
  const server = {
    cluster: target.cluster,
    instance: await target.cluster.get(INSTANCES, target.branch.spec.instance),
  };
  const scratch = UPLOAD_PREFIX + newImportId();
  const manage = async (step: (session: Session) => Promise<void>): Promise<void> => {
    using management = await openAsAdmin(server);
    await step(management);
  };
  const drop = (): Promise<void> => manage((session) => dropBranch(session, scratch)).catch(() => undefined);
  const tryCopy = async (): Promise<boolean> => {
    using source = await openAsAdmin(server, gelBranchName(target.branch));
    using empty = await openAsAdmin(server, scratch);
    try {
      await copySchema(source, empty);
      return true;
    } catch (error) {
      // The branch is still empty, and a replay needs no dump.
      if (error instanceof BadDump) return false;
      throw error;
    }
  };
  const applied = await revisionsOf(target);
  const isStart = applied.length > 0 && sharedLength(applied, migrations) === applied.length;
  // eslint-disable-next-line @typescript-eslint/no-unused-vars
  using _ = onSignal(() => void drop().then(() => process.exit(EXIT.interrupted)));
  try {
    await manage((session) => createEmptyBranch(session, scratch));
    const isCopied = isStart && (await tryCopy());
    using session = await openAsAdmin(server, scratch);
    return await work(session, migrations.slice(isCopied ? applied.length : 0).map(withoutRequests));
  } finally {
    await drop();
  }
}
