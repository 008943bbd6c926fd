import { randomBytes } from "node:crypto";
import { BRANCHES } from "../../../crds/constants/kinds.ts";
import type { Branch, Origin } from "../../../crds/schemas/branch.ts";
import { completeBackup } from "../../cluster/branches/backup.ts";
import { branchAt, type BranchTarget } from "../../cluster/objects/target.ts";
import { follow } from "../../cluster/objects/wait.ts";
import { EXIT, Failure, usageFailure } from "../../failure.ts";
import { onSignal } from "../../interruption.ts";
import { momentOption } from "../../moment.ts";
import type { WaitOptions } from "../../options.ts";
import { describeFailure } from "../../report-failure.ts";
import { tell, warn } from "../../terminal/messages.ts";
import { branchNamed } from "../backup/replace.ts";

export interface SourceOptions extends WaitOptions {
  backup?: string;
  from?: string;
  at?: string;
}

/** For a copy whose gelctl is killed before it can delete it. */
const COPY_TTL = "12h";

/** Runs `work` on a Branch that has the rows. A Backup or an earlier time becomes a preview meanwhile. */
export async function withSource(
  target: BranchTarget,
  options: SourceOptions,
  work: (source: BranchTarget) => Promise<void>,
): Promise<void> {
  const { backup, from, at } = options;
  if (from !== undefined) return work(await otherBranch(target, from));
  if (backup !== undefined) {
    const { instance = "", name = "" } = await completeBackup(target.cluster, backup);
    const original = await branchNamed(target.cluster, instance, name);
    if (original) await refuseMasked({ ...target, branch: original }, target);
  }
  const origin = backup === undefined ? { branch: target.branch.metadata.name, time: momentOption(at) } : { backup };
  return onCopy(target, origin, options, work);
}

async function otherBranch(target: BranchTarget, reference: string): Promise<BranchTarget> {
  const source = await branchAt(target.cluster, reference);
  const { name, uid } = source.branch.metadata;
  if (uid === target.branch.metadata.uid)
    throw usageFailure(`Branch ${name} cannot be its own source. Give --at or --backup.`);
  await refuseMasked(source, target);
  return source;
}

async function refuseMasked(source: BranchTarget, target: BranchTarget): Promise<void> {
  if (!(await isFromSnapshot(source)) || (await isFromSnapshot(target))) return;
  const problem = `The rows of Branch ${source.branch.metadata.name} come from a Snapshot, so they may be masked.`;
  throw new Failure(`${problem} Take them from a Backup of Branch ${target.branch.metadata.name} instead.`);
}

/** Also by way of copies, as far as their Branches still exist. */
async function isFromSnapshot({ cluster, branch }: BranchTarget): Promise<boolean> {
  const seen = new Set<string>();
  for (let next: Branch | undefined = branch; next && !seen.has(next.metadata.name);) {
    seen.add(next.metadata.name);
    const origin: Origin | undefined = next.spec.reset?.from ?? next.spec.from;
    if (origin?.snapshot !== undefined) return true;
    next = origin?.branch === undefined ? undefined : await cluster.find(BRANCHES, origin.branch);
  }
  return false;
}

async function onCopy(
  { cluster, branch: { spec } }: BranchTarget,
  from: Origin,
  options: WaitOptions,
  work: (source: BranchTarget) => Promise<void>,
): Promise<void> {
  const metadata = { namespace: cluster.namespace, name: `rows-${randomBytes(4).toString("hex")}` };
  const creating = cluster.kube.create(BRANCHES, { metadata, spec: { instance: spec.instance, from, ttl: COPY_TTL } });
  const discard = (): Promise<void> =>
    creating.then(
      (copy) =>
        cluster.kube.delete(BRANCHES, copy.metadata).catch((error: unknown) => {
          warn(`Branch ${metadata.name} was not deleted, and expires in ${COPY_TTL}: ${describeFailure(error)}`);
        }),
      () => undefined,
    );
  // eslint-disable-next-line @typescript-eslint/no-unused-vars
  using _ = onSignal(() => void discard().then(() => process.exit(EXIT.interrupted)));
  try {
    const created = await creating;
    tell(`Restoring the source aside, as Branch ${metadata.name}.`);
    const ready = await follow(cluster, BRANCHES, created, { timeout: options.timeout, quiet: true });
    await work({ cluster, branch: ready ?? created });
  } finally {
    await discard();
  }
}
