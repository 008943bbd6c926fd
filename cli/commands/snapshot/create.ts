import { SNAPSHOTS } from "../../../crds/constants/kinds.ts";
import type { SnapshotSpec } from "../../../crds/schemas/snapshot.ts";
import { parseKey } from "../../../lib/kube/objects.ts";
import { create } from "../../cluster/objects/change.ts";
import { targetBranch } from "../../cluster/objects/target.ts";
import { usageFailure } from "../../failure.ts";
import type { ChangeOptions, TargetOptions } from "../../options.ts";
import { readOnlyMask } from "../../project/mask-file.ts";

export interface MaskingOptions {
  mask?: string;
  unmasked?: boolean;
}

interface Options
  extends ChangeOptions, TargetOptions, MaskingOptions, Pick<SnapshotSpec, "schedule" | "timeZone" | "spares"> {
  to?: string;
}

export async function run(options: Options, name: string): Promise<void> {
  const { schedule, timeZone, spares, dryRun } = options;
  const masking = maskingOf(options);
  const branch = dryRun && options.branch ? options.branch : (await targetBranch(options)).branch.metadata.name;
  await create(options, SNAPSHOTS, name, { branch, to: placeOf(options.to), schedule, timeZone, spares, ...masking });
}

export function maskingOf({ mask, unmasked }: MaskingOptions): Pick<SnapshotSpec, "mask" | "unmasked"> {
  if (mask !== undefined) return { mask: readOnlyMask(mask) };
  if (unmasked) return { unmasked };
  throw usageFailure("Give --mask with a file, which gelctl snapshot suggest can write, or --unmasked.");
}

function placeOf(reference: string | undefined): SnapshotSpec["to"] {
  if (!reference?.includes("/")) return reference === undefined ? undefined : { instance: reference };
  const { namespace, name } = parseKey(reference);
  return { instance: name, namespace };
}
