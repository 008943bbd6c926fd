import { compactTime, nameEndingIn } from "../../../crds/helpers/backup-names.ts";
import { BACKUPS } from "../../../crds/constants/kinds.ts";
import type { BackupSpec } from "../../../crds/schemas/backup.ts";
import { create } from "../../cluster/objects/change.ts";
import { targetBranch, targetInstance } from "../../cluster/objects/target.ts";
import type { ChangeOptions, TargetOptions } from "../../options.ts";

interface Options extends ChangeOptions, TargetOptions {
  gelName?: string;
  verify?: boolean;
  volume?: string;
}

export async function run(options: Options, name: string | undefined): Promise<void> {
  const subject = await subjectOf(options);
  const destination = options.volume === undefined ? undefined : { volumeClaimName: options.volume };
  const chosen = name ?? nameEndingIn(subject.branch ?? subject.name ?? "", compactTime(new Date()));
  await create(options, BACKUPS, chosen, { ...subject, verify: options.verify, destination });
}

async function subjectOf(options: Options): Promise<BackupSpec> {
  const { dryRun, gelName: name, branch, instance } = options;
  if (name === undefined)
    return { branch: dryRun && branch ? branch : (await targetBranch(options)).branch.metadata.name };
  return { instance: dryRun && instance ? instance : (await targetInstance(options)).instance.metadata.name, name };
}
