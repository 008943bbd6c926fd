import { BRANCHES } from "../../../crds/constants/kinds.ts";
import type { Open } from "../../../lib/gel/interactive/connection.ts";
import { openBranch, type Role } from "../../cluster/login/database.ts";
import { branchesOf, targetBranch } from "../../cluster/objects/target.ts";
import { BRANCH_COLUMNS, objectTable } from "../../cluster/report/listing.ts";
import { usageFailure } from "../../failure.ts";
import type { TargetOptions } from "../../options.ts";
import { runShell } from "./shell.ts";

interface Options extends TargetOptions {
  admin?: boolean;
}

export async function run(options: Options): Promise<void> {
  if (!process.stdin.isTTY || !process.stdout.isTTY)
    throw usageFailure("The shell needs a terminal. To run statements from a file or a pipe, use gelctl query.");
  const target = await targetBranch(options);
  const { cluster } = target;
  const openAs =
    (role: Role): Open =>
    async (sessionOptions) => {
      // A shell can stay open for days, in which the Branch may become protected.
      target.branch = await cluster.get(BRANCHES, target.branch.metadata.name);
      return openBranch(target, role, sessionOptions);
    };
  await runShell({
    branch: () => target.branch,
    isAdmin: options.admin === true,
    open: openAs(options.admin ? "admin" : "own"),
    openAsAdmin: openAs("admin"),
    branchTable: async () => objectTable(await branchesOf(cluster, target.branch.spec.instance), BRANCH_COLUMNS) ?? "",
  });
}
