import { existsSync, statSync } from "node:fs";
import path from "node:path";
import { IMPORT_PREFIX, newImportId, UPLOAD_PREFIX } from "../../../crds/backup-names.ts";
import { usableBytes } from "../../../crds/disk.ts";
import { reportedClaimName } from "../../../crds/names.ts";
import { stripSecrets } from "../../../lib/gel/branch-secrets.ts";
import { createEmptyBranch, dropBranch, measureDisk, renameBranch } from "../../../lib/gel/branches.ts";
import { BadDump, type Blocks } from "../../../lib/gel/dump/file.ts";
import { takeInventory, totalOf } from "../../../lib/gel/dump/inventory.ts";
import { MANIFEST_SUFFIX, parseManifest, UNPROVEN, type Manifest } from "../../../lib/gel/dump/manifest.ts";
import { checkedBlocks, restoreDump } from "../../../lib/gel/dump/restore.ts";
import { explain } from "../../../lib/gel/errors.ts";
import type { Session } from "../../../lib/gel/session.ts";
import { CLAIMS } from "../../../lib/kube/kinds.ts";
import { formatBytes, parseQuantity } from "../../../lib/kube/quantity.ts";
import { DirectoryStore } from "../../../lib/store/directory.ts";
import { unlessForbidden } from "../../cluster/cluster.ts";
import { openAsAdmin } from "../../cluster/database.ts";
import type { InstanceTarget } from "../../cluster/target.ts";
import { EXIT, Failure } from "../../failure.ts";
import { readText, shown } from "../../files.ts";
import { onSignal } from "../../interruption.ts";
import { counted, tell } from "../../terminal/messages.ts";
import { withProgress, type Progress } from "../../terminal/progress.ts";
import { metered } from "./meter.ts";

/** Tables and their indexes, against their dump. */
const GROWTH = 2;

/** Reads all of a file without sending it, and gives what there is to say about it. */
export async function checkFile(file: string): Promise<string[]> {
  await withProgress(`Checking ${shown(file)}.`, async () => takeInventory(await blocksOf(file))).catch(
    (error: unknown) => {
      throw failureFor(file, error);
    },
  );
  return manifestOf(file) ? [] : [`${shown(file)} ${UNPROVEN}.`];
}

/** Restores a file to a branch that only the operator will look for, and gives its id for `from.upload`. */
export async function upload(
  target: InstanceTarget,
  file: string,
  options: { stripSecrets?: boolean },
): Promise<string> {
  const id = newImportId();
  const scratch = UPLOAD_PREFIX + id;
  // The server closes a session that is idle for as long as a restore takes.
  const on = async <T>(branch: string | undefined, work: (session: Session) => Promise<T>): Promise<T> => {
    using session = await openAsAdmin(target, branch);
    return await work(session);
  };
  const discard = (): Promise<void> => on(undefined, (home) => dropBranch(home, scratch)).catch(() => undefined);

  await on(undefined, (home) => requireRoom(target, home, file));
  // eslint-disable-next-line @typescript-eslint/no-unused-vars
  using _ = onSignal(() => void discard().then(() => process.exit(EXIT.interrupted)));
  try {
    await on(undefined, (home) => createEmptyBranch(home, scratch));
    const { rows } = await withProgress(`Restoring ${shown(file)}.`, (progress) =>
      on(scratch, async (session) => restoreDump(session, await blocksOf(file, progress))),
    );
    if (options.stripSecrets) await on(scratch, stripSecrets);
    await on(undefined, (home) => renameBranch(home, scratch, IMPORT_PREFIX + id));
    tell(`The server has ${counted(totalOf(rows), "row")} from ${shown(file)}.`);
    return id;
  } catch (error) {
    await discard();
    throw failureFor(file, error);
  }
}

async function blocksOf(file: string, progress?: Progress): Promise<Blocks> {
  const directory = path.dirname(path.resolve(file));
  const chunks = await new DirectoryStore(directory, shown(directory)).read(path.basename(file));
  if (!chunks) throw new BadDump("there is no such file");
  const label = `Restoring ${shown(file)}`;
  return checkedBlocks(progress ? metered(chunks, statSync(file).size, progress, label) : chunks, manifestOf(file));
}

/** A backup that was copied out of its bucket has one. */
function manifestOf(file: string): Manifest | undefined {
  return existsSync(file + MANIFEST_SUFFIX) ? parseManifest(readText(file + MANIFEST_SUFFIX)) : undefined;
}

async function requireRoom({ cluster, instance }: InstanceTarget, home: Session, file: string): Promise<void> {
  const { metadata, spec } = instance;
  const claim =
    spec.postgres || spec.external
      ? undefined
      : await unlessForbidden(cluster.find(CLAIMS, reportedClaimName(instance)));
  const capacity = claim?.status?.capacity?.storage;
  if (capacity === undefined) return;
  const { thisBranch: empty, allBranches } = await measureDisk(home);
  const needed = manifestOf(file)?.diskBytes ?? empty + GROWTH * statSync(file).size;
  const room = Math.max(0, usableBytes(parseQuantity(capacity)) - allBranches);
  if (needed <= room) return;
  const facts = `${shown(file)} needs about ${formatBytes(needed)} on the volume, and ${formatBytes(room)} can be spared.`;
  throw new Failure(`${facts} Raise spec.storage.size of Instance ${metadata.name}, or drop branches.`);
}

function failureFor(file: string, error: unknown): Error {
  if (error instanceof Failure) return error;
  const problem = error instanceof BadDump ? "cannot be restored" : "was not restored to its end";
  return new Failure(`${shown(file)} ${problem}: ${explain(error).replace(/\.$/, "")}. Its Branch was not changed.`);
}
