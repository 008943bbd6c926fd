import { dataRecordName, isRestoredByVelero, OWN_ANNOTATIONS, shortHash, type Instance } from "../../crds/index.ts";
import { CONFIG_MAPS } from "../../lib/kube/index.ts";
import type { Scope } from "../runtime/index.ts";

/** Which data an Instance has. It is kept outside the data, in a ConfigMap that the pods mount. */
export interface DataRecord {
  /** `status.dataId`. The state table has it too, so it goes wherever the data does. */
  id?: string;
  /** The id of the `admin` role in the storage, or `ANY_DATA`. Absent while any storage will do, also an empty one. */
  expected?: string;
  /** The major version of that storage. An upgrade moves the data to another. */
  major?: string;
  /** The uid of the Instance that last served the data, and its kind of backend. */
  instance?: string;
  backend?: string;
  /** A server was found running on other data. It stays stopped for as long as this describes the storage. */
  refused?: string;
  /** Set from the start of a `startOver` until the pods have gone. */
  startingOver?: string;
  /** From then until a server runs: what `expected` was. */
  givenUp?: string;
  /** For a tenant: the host on whose Postgres a Job has bootstrapped or found the data, and with which image. */
  host?: string;
  image?: string;
  /** Values in the spec that did nothing when they were set, and so never will. */
  spentStartOver?: string;
  spentAcceptance?: string;
}

export async function readDataRecord(scope: Scope, { metadata }: Instance): Promise<DataRecord | undefined> {
  const configMap = await scope.reader.fetch(CONFIG_MAPS, dataRecordName(metadata.name), metadata.namespace);
  return configMap && (configMap.data ?? {});
}

/** What an Instance's annotation says once it has served this data. */
export function lastDataMark({ metadata }: Instance, id: string): string {
  return `${shortHash([metadata.namespace, metadata.name])}/${id}`;
}

/** The id in that annotation. In a manifest that was copied elsewhere without the record, it means nothing. */
export function lastDataOf(instance: Instance, record: DataRecord): string | undefined {
  const mark = instance.metadata.annotations?.[OWN_ANNOTATIONS.lastData];
  const id = mark?.split("/")[1];
  return id !== undefined && (id === record.id || mark === lastDataMark(instance, id)) ? id : undefined;
}

/** Whether the Instance has served under another uid, as one that Velero has restored has. A new one of its name has not. */
export function hasComeBack(instance: Instance, record: DataRecord): boolean {
  const hadData = (record.expected ?? record.givenUp) !== undefined;
  return lastDataOf(instance, record) !== undefined || (hadData && isRestoredByVelero(instance.metadata));
}
