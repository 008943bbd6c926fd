import { SNAPSHOTS, type SnapshotSpec } from "../../../crds/schemas/snapshot.ts";
import { parseKey } from "../../../lib/kube/objects.ts";
import { create } from "../../cluster/change.ts";
import { targetBranch } from "../../cluster/target.ts";
import { usageFailure } from "../../failure.ts";
import type { ChangeOptions, TargetOptions } from "../../options.ts";
import { readMasks } from "../../project/mask-file.ts";

interface Options extends ChangeOptions, TargetOptions, Pick<SnapshotSpec, "schedule" | "timeZone" | "spares"> {
  mask?: string;
  unmasked?: boolean;
  to?: string;
}

export async function run(options: Options, name: string): Promise<void> {
  const { schedule, timeZone, spares, dryRun } = options;
  if (options.mask === undefined && !options.unmasked)
    throw usageFailure("Give --mask with a file, which gelctl snapshot suggest can write, or --unmasked.");
  const [first, second] = options.mask === undefined ? [] : readMasks(options.mask);
  if (second) throw usageFailure(`${options.mask} has several masks. Give a file with one.`);
  const branch = dryRun && options.branch ? options.branch : (await targetBranch(options)).branch.metadata.name;
  await create(options, SNAPSHOTS, name, {
    branch,
    to: placeOf(options.to),
    schedule,
    timeZone,
    spares,
    mask: first?.mask,
    unmasked: options.unmasked,
  });
}

function placeOf(reference: string | undefined): SnapshotSpec["to"] {
  if (!reference?.includes("/")) return reference === undefined ? undefined : { instance: reference };
  const { namespace, name } = parseKey(reference);
  return { instance: name, namespace };
}
