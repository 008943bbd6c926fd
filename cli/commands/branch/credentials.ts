import { REQUESTS } from "../../../crds/constants/labels.ts";
import { BRANCHES } from "../../../crds/constants/kinds.ts";
import { request } from "../../cluster/objects/change.ts";
import { printCredentials } from "../../cluster/login/credentials.ts";
import { branchAccess, publicAccess } from "../../cluster/login/database.ts";
import { targetBranch, type BranchTarget } from "../../cluster/objects/target.ts";
import type { ConfirmOptions, CredentialsOptions, TargetOptions, WaitOptions } from "../../options.ts";
import { tell } from "../../terminal/messages.ts";
import { confirm } from "../../terminal/prompt.ts";

interface Options extends TargetOptions, CredentialsOptions, WaitOptions, ConfirmOptions {
  public?: boolean;
  rotate?: boolean;
  retire?: boolean;
}

export async function run(options: Options, name: string | undefined): Promise<void> {
  const target = await targetBranch(options, name);
  if (options.rotate) await rotate(target, options);
  if (options.retire) await retire(target, options);
  const changing = options.rotate ?? options.retire;
  const asked = options.json ?? options.insecureDsn ?? options.env ?? options.public;
  if (changing && (!asked || options.wait === false)) return;
  printCredentials(await (options.public ? publicAccess(target) : branchAccess(target, "own")), options);
}

async function rotate({ cluster, branch }: BranchTarget, options: Options): Promise<void> {
  if (branch.status?.credentialsOverlapEnds) {
    await confirm(
      options,
      "An earlier rotation still overlaps. This locks out whoever has the credentials from before it.",
    );
  }
  const rotated = await request(cluster, BRANCHES, branch, options, REQUESTS.rotateCredentials);
  const ends = rotated?.status?.credentialsOverlapEnds;
  if (ends) tell(`The old credentials work until ${ends}. Restart your applications, then end that with --retire.`);
}

async function retire({ cluster, branch }: BranchTarget, options: Options): Promise<void> {
  if (!branch.status?.credentialsOverlapEnds) {
    tell(`Branch ${branch.metadata.name} has no old credentials.`);
    return;
  }
  await confirm(options, "This locks out every application that has not restarted since the rotation.");
  await request(cluster, BRANCHES, branch, options, REQUESTS.retireCredentials);
}
