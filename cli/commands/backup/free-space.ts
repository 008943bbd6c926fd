import { sizeSettingOf, usableBytes } from "../../../crds/helpers/disk.ts";
import { reportedPvcName } from "../../../crds/helpers/names.ts";
import { measureDisk } from "../../../lib/gel/branches.ts";
import type { Blocks } from "../../../lib/gel/dump/file.ts";
import { PVCS } from "../../../lib/kube/kinds.ts";
import { formatBytes, parseQuantity } from "../../../lib/kube/quantity.ts";
import { unlessForbidden } from "../../cluster/cluster.ts";
import { openAsAdmin } from "../../cluster/login/database.ts";
import type { InstanceTarget } from "../../cluster/objects/target.ts";
import { Failure } from "../../failure.ts";

/** Tables and their indexes, against their dump. */
const GROWTH = 2;
const BYTES_PER_LOOK = 2 ** 25;

export interface Load {
  /** Names it in messages. */
  label: string;
  dumpBytes: number;
  /** What it took on its source's disk, if that is known. */
  diskBytes?: number;
}

export async function requireFreeSpace(target: InstanceTarget, { label, dumpBytes, diskBytes }: Load): Promise<void> {
  const space = await measureFreeSpace(target);
  if (!space) return;
  const needed = diskBytes ?? space.emptyBranch + GROWTH * dumpBytes;
  if (needed <= space.spare) return;
  const spare = formatBytes(Math.max(0, space.spare));
  throw tooLarge(target, `${label} needs about ${formatBytes(needed)} on the volume, and ${spare} can be spared.`);
}

/** The estimate can be far too low, as for many links, and a full volume would stop every branch. */
export async function* whileSpaceLasts(target: InstanceTarget, label: string, blocks: Blocks): AsyncGenerator<Buffer> {
  let unwatched = BYTES_PER_LOOK;
  for await (const block of blocks) {
    if (unwatched >= BYTES_PER_LOOK) {
      unwatched = 0;
      const { spare = Infinity } = (await measureFreeSpace(target)) ?? {};
      if (spare < 0) throw tooLarge(target, `${label} would fill the volume. Its Branch was not changed.`);
    }
    unwatched += block.length;
    yield block;
  }
}

/** Only embedded Postgres has a disk that is known here. */
async function measureFreeSpace(target: InstanceTarget): Promise<{ spare: number; emptyBranch: number } | undefined> {
  const { cluster, instance } = target;
  if (instance.spec.postgres || instance.spec.external || instance.spec.hostedBy) return undefined;
  const pvc = await unlessForbidden(cluster.find(PVCS, reportedPvcName(instance)));
  const capacity = pvc?.status?.capacity?.storage;
  if (capacity === undefined) return undefined;
  using management = await openAsAdmin(target);
  const { thisBranch, allBranches } = await measureDisk(management);
  return { spare: usableBytes(parseQuantity(capacity)) - allBranches, emptyBranch: thisBranch };
}

function tooLarge({ instance }: InstanceTarget, facts: string): Failure {
  return new Failure(`${facts} Raise ${sizeSettingOf(instance)}.`);
}
