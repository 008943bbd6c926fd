import { gelBranchName } from "../../../crds/helpers/names.ts";
import type { Branch } from "../../../crds/schemas/branch.ts";
import { shortId } from "../../../lib/gel/migrations/migration.ts";
import type { Kind } from "../../../lib/kube/objects.ts";
import type { ListOptions } from "../../options.ts";
import { tell } from "../../terminal/messages.ts";
import { show } from "../../terminal/output.ts";
import { age, table, type Cell } from "../../terminal/table.ts";
import type { Cluster } from "../cluster.ts";
import { stateOf } from "./health.ts";
import { printable } from "../objects/manifest.ts";
import type { Resource } from "../objects/wait.ts";

/** What a table shows of an object, beside its name, state and age. */
export type Columns<T> = Record<string, (object: T) => Cell>;

export const BRANCH_COLUMNS: Columns<Branch> = {
  INSTANCE: ({ spec }) => spec.instance,
  "IN GEL": gelBranchName,
  REVISION: ({ status }) => status?.revision && shortId(status.revision),
  PENDING: ({ status }) => status?.pending,
  EXPIRES: ({ status }) => (Date.parse(status?.expires ?? "") > Date.now() ? age(status?.expires) : undefined),
};

export async function listObjects<T extends Resource>(
  cluster: Cluster,
  kind: Kind<T>,
  options: ListOptions,
  columns: Columns<T>,
  wanted: (object: T) => boolean = () => true,
): Promise<void> {
  const namespace = options.allNamespaces ? undefined : cluster.namespace;
  const objects = (await cluster.kube.list(kind, { namespace })).filter(wanted);
  if (objects.length === 0) tell(`No ${kind.plural} in ${namespace ? `namespace ${namespace}` : "any namespace"}.`);
  const where: Columns<T> = namespace ? {} : { NAMESPACE: ({ metadata }) => metadata.namespace };
  const data = objects.map((object) => printable(kind, object));
  show(options, data, () => objectTable(objects, { ...where, ...columns }) ?? "");
}

export function objectTable<T extends Resource>(objects: T[], columns: Columns<T>): string | undefined {
  if (objects.length === 0) return undefined;
  const all: Columns<T> = {
    NAME: ({ metadata }) => metadata.name,
    STATE: stateOf,
    ...columns,
    AGE: ({ metadata }) => age(metadata.creationTimestamp),
  };
  const rows = objects.map((object) => Object.values(all).map((cell) => cell(object)));
  return table(Object.keys(all), rows);
}
