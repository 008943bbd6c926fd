import type { BackupStatus } from "../../../crds/schemas/backup.ts";
import { BRANCHES } from "../../../crds/constants/kinds.ts";
import { openCluster, type Cluster } from "../../cluster/cluster.ts";
import { confirmFor } from "../../cluster/branches/protection.ts";
import { completeBackup } from "../../cluster/branches/backup.ts";
import { fateOfData } from "../../cluster/branches/reset.ts";
import { branchesOf, targetInstance } from "../../cluster/objects/target.ts";
import { usageFailure } from "../../failure.ts";
import type { ChangeOptions, ReplaceOptions, TargetOptions } from "../../options.ts";
import { requireLifetime, requireSameLifetime, type Lifetime } from "./lifetime.ts";
import { branchNamed, existingReceiver, fill, newReceiver, type Receiver } from "./replace.ts";

interface Options extends ChangeOptions, ReplaceOptions, TargetOptions, Lifetime {
  gelName?: string;
  path?: boolean;
  keepSecrets?: boolean;
}

export async function run(options: Options, source: string): Promise<void> {
  const cluster = openCluster(options);
  const backup = options.path ? undefined : await completeBackup(cluster, source);
  const receiver = await receiverFor(cluster, options, backup);
  if (receiver.branch) {
    requireSameLifetime(receiver.branch, options);
    const what = backup ? `Backup ${source} of branch ${backup.name ?? ""}, taken at ${backup.taken ?? ""}` : source;
    const consequence = `This replaces Branch ${receiver.name} with ${what}. ${fateOfData(receiver.branch)}`;
    await confirmFor([receiver.branch], options, consequence);
  } else {
    requireLifetime(await branchesOf(cluster, undefined), backup ?? { path: source }, options);
    receiver.spec.ttl = options.ttl;
  }
  const origin = options.path ? { dump: { path: source } } : { backup: source };
  await fill(cluster, receiver, { ...origin, keepSecrets: options.keepSecrets }, options);
}

async function receiverFor(cluster: Cluster, options: Options, backup: BackupStatus | undefined): Promise<Receiver> {
  const { branch: name, instance = backup?.instance, gelName } = options;
  if (name === undefined) {
    const original = backup && (await branchNamed(cluster, instance ?? "", backup.name ?? ""));
    if (!original) throw usageFailure("Say with --branch which Branch to replace or create.");
    return existingReceiver(original, gelName);
  }
  const existing = await cluster.find(BRANCHES, name);
  if (!existing) return newReceiver(await targetInstance(options, instance), name, gelName);
  if (existing.spec.instance === (options.instance ?? existing.spec.instance))
    return existingReceiver(existing, gelName);
  throw usageFailure(`Branch ${name} is on Instance ${existing.spec.instance}, not ${options.instance ?? ""}.`);
}
