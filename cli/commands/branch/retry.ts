import { REQUESTS } from "../../../crds/constants/labels.ts";
import { BRANCHES } from "../../../crds/constants/kinds.ts";
import { request } from "../../cluster/objects/change.ts";
import { targetBranch } from "../../cluster/objects/target.ts";
import type { TargetOptions, WaitOptions } from "../../options.ts";

export async function run(options: TargetOptions & WaitOptions, name: string | undefined): Promise<void> {
  const { cluster, branch } = await targetBranch(options, name);
  await request(cluster, BRANCHES, branch, options, REQUESTS.reconcile);
}
