// After a disaster, Git brings back an Instance that would start empty, or from the archive of the disaster before.
import { posix } from "node:path";
import { DUMP_EXTENSION, locationOf, type Instance } from "../../../crds/index.ts";
import { Stalled, type Scope } from "../../runtime/index.ts";
import type { Dated, Result } from "../../worker/contract.ts";
import type { S3 } from "./archive.ts";
import { askBucket } from "./bucket-job.ts";

/** For a new Instance without `from`. Dumps are left to its Branches, which can restore them. */
export async function refuseEmptyStart(scope: Scope<Instance>): Promise<void> {
  const s3 = scope.object.spec.backups?.destination.s3;
  if (!s3) return;
  const { archive } = await askBucket(scope, s3, "newest", { folder: folderOfInstance(scope) });
  if (!archive || scope.object.spec.startOver === idOf(archive)) return;
  throw new Stalled(
    "DataLost",
    `This Instance would start empty, but an earlier one of its name has left ${locationOf({ s3 }, archive.path)}, with data until ${archive.time}. ` +
      `To recover that, set spec.from.archive.path to ${archive.path}. To start empty, set spec.startOver to "${idOf(archive)}".`,
  );
}

/** `origin` is the archive that `from` names. */
export async function refuseOlderOrigin(
  scope: Scope<Instance>,
  origin: { s3: S3; path: string; lastWal?: string },
): Promise<void> {
  const { backups, from, startOver } = scope.object.spec;
  const s3 = backups?.destination.s3 ?? origin.s3;
  const folder = folderOfInstance(scope);
  const found = await askBucket(scope, s3, "newest", { folder, except: origin.path });
  // Whoever gives a time in the Instance's own archive has chosen against the rest of that archive.
  const end = origin.path.startsWith(`${folder}/`) ? origin.lastWal : (from?.time ?? origin.lastWal);
  const problem = newerThan(end, found, startOver);
  if (problem)
    throw new Stalled("RecoveryFailed", `spec.from names ${origin.path}, but ${problem}. Nothing was changed.`);
}

/** `startOver` must name the newest, so that a value which stays in Git says nothing after the next disaster. */
export function newerThan(
  end: string | undefined,
  found: Result<"newest">,
  startOver: string | undefined,
): string | undefined {
  const isAfter = (one: Dated | undefined, time: string | undefined): one is Dated =>
    one !== undefined && !(Date.parse(one.time) <= Date.parse(time ?? ""));
  const archive = isAfter(found.archive, end) ? found.archive : undefined;
  const newest = isAfter(found.dump, archive?.time ?? end) ? found.dump : archive;
  if (!newest || startOver === idOf(newest)) return undefined;
  const newer = archive
    ? `the archive ${archive.path} has newer data of this Instance, until ${archive.time}. To recover that, put it in spec.from.archive.path`
    : `the dump ${newest.path} has newer data of this Instance, from ${newest.time}. To restore dumps instead, remove spec.from`;
  return `${newer}. To take the older data all the same, set spec.startOver to "${idOf(newest)}"`;
}

function folderOfInstance({ namespace, name }: Scope): string {
  return `${namespace}/${name}`;
}

function idOf({ path }: Dated): string {
  return posix.basename(path).replace(DUMP_EXTENSION, "");
}
