import { existsSync, statSync } from "node:fs";
import path from "node:path";
import { IMPORT_PREFIX, newImportId, UPLOAD_PREFIX } from "../../../crds/helpers/backup-names.ts";
import { stripSecrets } from "../../../lib/gel/settings/branch-secrets.ts";
import { createEmptyBranch, dropBranch, renameBranch } from "../../../lib/gel/branches.ts";
import { BadDump, type Blocks } from "../../../lib/gel/dump/file.ts";
import { takeInventory, totalOf } from "../../../lib/gel/dump/inventory.ts";
import { WrongKey, type Keyring } from "../../../lib/gel/dump/keys.ts";
import {
  decryptManifest,
  MANIFEST_SUFFIX,
  parseManifest,
  UNPROVEN,
  type Manifest,
} from "../../../lib/gel/dump/manifest.ts";
import { checkedBlocks, restoreDump } from "../../../lib/gel/dump/restore.ts";
import { explain } from "../../../lib/gel/errors.ts";
import type { Session } from "../../../lib/gel/session.ts";
import { timestampOf } from "../../../lib/kube/objects.ts";
import { DirectoryStore } from "../../../lib/store/directory.ts";
import { openAsAdmin } from "../../cluster/login/database.ts";
import type { InstanceTarget } from "../../cluster/objects/target.ts";
import { EXIT, Failure } from "../../failure.ts";
import { readText, shown } from "../../files.ts";
import { onSignal } from "../../interruption.ts";
import { counted, tell } from "../../terminal/messages.ts";
import { withProgress, type Progress } from "../../terminal/progress.ts";
import { requireFreeSpace, whileSpaceLasts } from "./free-space.ts";
import { metered } from "./meter.ts";

/** Reads all of a file without sending it, and gives what there is to say about it. */
export async function checkFile(file: string, keyring: Keyring): Promise<{ summary: string; doubts: string[] }> {
  const { taken, rows } = await withProgress(`Checking ${shown(file)}.`, async () =>
    takeInventory(await blocksOf(file, keyring)),
  ).catch((error: unknown) => {
    throw failureFor(file, error);
  });
  const summary = `${counted(totalOf(rows), "row")}, dumped at ${timestampOf(taken)}`;
  return { summary, doubts: manifestOf(file) ? [] : [`${shown(file)} ${UNPROVEN}.`] };
}

/** Restores a file to a branch that only the operator will look for, and gives its id for `from.upload`. */
export async function upload(
  target: InstanceTarget,
  file: string,
  keyring: Keyring,
  options: { stripSecrets?: boolean },
): Promise<string> {
  const id = newImportId();
  const scratch = UPLOAD_PREFIX + id;
  // The server closes a session that is idle for as long as a restore takes.
  const on = async <T>(branch: string | undefined, work: (session: Session) => Promise<T>): Promise<T> => {
    using session = await openAsAdmin(target, branch);
    return await work(session);
  };
  const discard = (): Promise<void> => discardUpload(target, id);

  const label = shown(file);
  await requireFreeSpace(target, { label, dumpBytes: statSync(file).size, diskBytes: manifestOf(file)?.diskBytes });
  // eslint-disable-next-line @typescript-eslint/no-unused-vars
  using _ = onSignal(() => void discard().then(() => process.exit(EXIT.interrupted)));
  try {
    await on(undefined, (management) => createEmptyBranch(management, scratch));
    const { rows } = await withProgress(`Restoring ${shown(file)}.`, (progress) =>
      on(scratch, async (session) =>
        restoreDump(session, whileSpaceLasts(target, label, await blocksOf(file, keyring, progress)), {
          inert: options.stripSecrets,
        }),
      ),
    );
    if (options.stripSecrets) await on(scratch, stripSecrets);
    await on(undefined, (management) => renameBranch(management, scratch, IMPORT_PREFIX + id));
    tell(`The server has ${counted(totalOf(rows), "row")} from ${shown(file)}.`);
    return id;
  } catch (error) {
    await discard();
    throw failureFor(file, error);
  }
}

/** If this fails, the operator does it later. */
export async function discardUpload(target: InstanceTarget, id: string): Promise<void> {
  const drop = async (): Promise<void> => {
    using management = await openAsAdmin(target);
    for (const prefix of [UPLOAD_PREFIX, IMPORT_PREFIX]) await dropBranch(management, prefix + id);
  };
  await drop().catch(() => undefined);
}

async function blocksOf(file: string, keyring: Keyring, progress?: Progress): Promise<Blocks> {
  const directory = path.dirname(path.resolve(file));
  const chunks = await new DirectoryStore(directory, shown(directory)).read(path.basename(file));
  if (!chunks) throw new BadDump("there is no such file");
  const label = `Restoring ${shown(file)}`;
  const stored = manifestOf(file);
  const manifest = stored && (await decryptManifest(stored, keyring));
  const read = progress ? metered(chunks, statSync(file).size, progress, label) : chunks;
  return checkedBlocks(read, manifest, keyring);
}

/** A backup that was copied out of its bucket has one. */
function manifestOf(file: string): Manifest | undefined {
  return existsSync(file + MANIFEST_SUFFIX) ? parseManifest(readText(file + MANIFEST_SUFFIX)) : undefined;
}

function failureFor(file: string, error: unknown): Error {
  if (error instanceof Failure) return error;
  if (error instanceof WrongKey) return new Failure(`${shown(file)}: ${error.message}`);
  const problem = error instanceof BadDump ? "cannot be restored" : "was not restored to its end";
  return new Failure(`${shown(file)} ${problem}: ${explain(error).replace(/\.$/, "")}. Its Branch was not changed.`);
}
