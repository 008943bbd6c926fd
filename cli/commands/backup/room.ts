import { usableBytes } from "../../../crds/disk.ts";
import { reportedClaimName } from "../../../crds/names.ts";
import { measureDisk } from "../../../lib/gel/branches.ts";
import type { Blocks } from "../../../lib/gel/dump/file.ts";
import { CLAIMS } from "../../../lib/kube/kinds.ts";
import { formatBytes, parseQuantity } from "../../../lib/kube/quantity.ts";
import { unlessForbidden } from "../../cluster/cluster.ts";
import { openAsAdmin } from "../../cluster/database.ts";
import type { InstanceTarget } from "../../cluster/target.ts";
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

export async function requireRoom(target: InstanceTarget, { label, dumpBytes, diskBytes }: Load): Promise<void> {
  const room = await measureRoom(target);
  if (!room) return;
  const needed = diskBytes ?? room.emptyBranch + GROWTH * dumpBytes;
  if (needed <= room.spare) return;
  const spare = formatBytes(Math.max(0, room.spare));
  throw tooLarge(target, `${label} needs about ${formatBytes(needed)} on the volume, and ${spare} can be spared.`);
}

/** The estimate can be far too low, as for many links, and a full volume would stop every branch. */
export async function* whileRoomLasts(target: InstanceTarget, label: string, blocks: Blocks): AsyncGenerator<Buffer> {
  let unwatched = BYTES_PER_LOOK;
  for await (const block of blocks) {
    if (unwatched >= BYTES_PER_LOOK) {
      unwatched = 0;
      const { spare = Infinity } = (await measureRoom(target)) ?? {};
      if (spare < 0) throw tooLarge(target, `${label} would fill the volume. Its Branch was not changed.`);
    }
    unwatched += block.length;
    yield block;
  }
}

/** Only embedded Postgres has a disk that is known here. */
async function measureRoom(target: InstanceTarget): Promise<{ spare: number; emptyBranch: number } | undefined> {
  const { cluster, instance } = target;
  if (instance.spec.postgres || instance.spec.external) return undefined;
  const claim = await unlessForbidden(cluster.find(CLAIMS, reportedClaimName(instance)));
  const capacity = claim?.status?.capacity?.storage;
  if (capacity === undefined) return undefined;
  using home = await openAsAdmin(target);
  const { thisBranch, allBranches } = await measureDisk(home);
  return { spare: usableBytes(parseQuantity(capacity)) - allBranches, emptyBranch: thisBranch };
}

function tooLarge({ instance }: InstanceTarget, facts: string): Failure {
  const claim = reportedClaimName(instance);
  const size =
    claim === instance.spec.storage?.existingClaim
      ? `the size of claim ${claim}`
      : `spec.storage.size of Instance ${instance.metadata.name}`;
  return new Failure(`${facts} Raise ${size}.`);
}
