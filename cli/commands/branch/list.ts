import { BRANCHES } from "../../../crds/constants/kinds.ts";
import type { Branch } from "../../../crds/schemas/branch.ts";
import { openCluster } from "../../cluster/cluster.ts";
import { BRANCH_COLUMNS, listObjects, type Columns } from "../../cluster/report/listing.ts";
import type { ListOptions, TargetOptions } from "../../options.ts";

export function run(options: ListOptions & TargetOptions): Promise<void> {
  const cluster = openCluster(options);
  const link = options.allNamespaces ? undefined : cluster.link;
  const current: Columns<Branch> = link
    ? { CURRENT: ({ metadata }) => (metadata.name === link.branch ? "*" : "") }
    : {};
  const wanted = ({ spec }: Branch): boolean => spec.instance === (options.instance ?? spec.instance);
  return listObjects(cluster, BRANCHES, options, { ...current, ...BRANCH_COLUMNS }, wanted);
}
