import { dataRecordName } from "../../crds/helpers/names.ts";
import type { Instance } from "../../crds/schemas/instance.ts";
import { SYSTEM_BRANCH } from "../../lib/gel/branches.ts";
import { edgeql } from "../../lib/gel/edgeql.ts";
import { isRejection, UnknownDatabaseError } from "../../lib/gel/errors.ts";
import type { Pass } from "../runtime/scope.ts";
import { ANY_DATA } from "../worker/data-check.ts";
import type { Server } from "./server.ts";
import type { Entry } from "./state-table.ts";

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

export const DATA_ID = "data-id";

export async function readDataRecord(pass: Pass, { metadata }: Instance): Promise<DataRecord | undefined> {
  const configMap = await pass.read(pass.context.caches.configMaps, dataRecordName(metadata.name), metadata.namespace);
  return configMap && (configMap.data ?? {});
}

/** It writes nothing, and so may be asked of a server that is empty or someone else's. */
export async function holdsData(server: Server, { id, expected, major }: DataRecord): Promise<boolean> {
  if (expected === undefined || expected === (await readAdminId(server))) return true;
  if (expected === ANY_DATA && id === undefined) return true;
  const stored = await readStoredId(server);
  // The storage that an upgrade goes back to may be from before there were ids.
  if (expected === ANY_DATA && stored && stored.value === undefined) return true;
  // A dump of the whole server, restored elsewhere, is the same data. What a major upgrade has left behind is not.
  return server.major >= Number(major ?? 0) && id !== undefined && id === stored?.value;
}

export async function readAdminId(server: Server): Promise<string> {
  const session = await server.management().catch((error: unknown) => {
    if (!(error instanceof UnknownDatabaseError)) throw error;
    return server.on(SYSTEM_BRANCH);
  });
  const [id] = await session.query<string>(edgeql`select (select sys::Role filter .builtin).id`);
  if (id === undefined) throw new Error("the server has no built-in role");
  return id;
}

/** `undefined` for a server without a state table. */
async function readStoredId(server: Server): Promise<Entry<string> | undefined> {
  try {
    return await server.state.entry<string>(DATA_ID);
  } catch (error) {
    if (error instanceof UnknownDatabaseError || isRejection(error)) return undefined;
    throw error;
  }
}
