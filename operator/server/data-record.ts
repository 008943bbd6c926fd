import { SYSTEM_BRANCH } from "../../lib/gel/branches.ts";
import { edgeql } from "../../lib/gel/edgeql.ts";
import { isRejection, UnknownDatabaseError } from "../../lib/gel/errors.ts";
import type { DataRecord } from "../backend/data-record.ts";
import { ANY_DATA } from "../worker/data-check.ts";
import type { Server } from "./server.ts";
import type { Entry } from "./state-table.ts";

export const DATA_ID = "data-id";

/** It writes nothing, and so may be asked of a server that is empty or someone else's. */
export async function holdsData(server: Server, adminId: string, record: DataRecord): Promise<boolean> {
  const { id, expected, major } = record;
  if (expected === undefined || expected === adminId) return true;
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
