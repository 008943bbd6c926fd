import { createEmptyBranch, listBranches, SYSTEM_BRANCH } from "../../lib/gel/branches.ts";
import { explain, UnknownDatabaseError } from "../../lib/gel/errors.ts";
import { readVersion, type Version } from "../../lib/gel/version.ts";
import { Waiting } from "../runtime/index.ts";
import type { Server } from "./server.ts";
import { MANAGEMENT_BRANCH } from "./state-table.ts";

/** Says whether the server has the operator's own branch. */
export async function logIn(server: Server, { afresh = false } = {}): Promise<boolean> {
  try {
    await (afresh ? server.logInAfresh() : server.management());
    return true;
  } catch (error) {
    if (error instanceof UnknownDatabaseError) return false;
    throw new Waiting("ServerUnreachable", `Cannot log in to ${server.access.replicas[0].name}: ${explain(error)}.`);
  }
}

/** Makes the operator's own branch on a server that has none. */
export async function openManagementBranch(server: Server): Promise<Version> {
  if (!(await logIn(server))) await createManagementBranch(server);
  const version = await readVersion(await server.management());
  await server.state.create(version.major);
  return version;
}

/** Branch DDL needs a connection to some ordinary branch, whichever that is. */
async function createManagementBranch(server: Server): Promise<void> {
  const [any] = await listBranches(await server.on(SYSTEM_BRANCH));
  if (!any) throw new Error("the server has no branch to connect to");
  await createEmptyBranch(await server.on(any.name), MANAGEMENT_BRANCH);
  server.leave(any.name);
  server.forgetBranches();
}
