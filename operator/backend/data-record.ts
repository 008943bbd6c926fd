import { dataRecordName, type Instance } from "../../crds/index.ts";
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
}

export async function readDataRecord(scope: Scope, { metadata }: Instance): Promise<DataRecord | undefined> {
  const configMap = await scope.reader.fetch(CONFIG_MAPS, dataRecordName(metadata.name), metadata.namespace);
  return configMap && (configMap.data ?? {});
}
