import { explain, isRejection } from "../../lib/gel/errors.ts";
import { hasRequestQueue } from "../../lib/gel/http-requests.ts";
import { findMiscount, listFilledTables, type FilledTable } from "../../lib/gel/rows/row-counts.ts";
import { JobFailed } from "../jobs/supervise.ts";
import { Interrupted, Stalled, type Scope } from "../runtime/index.ts";
import { connectionTo } from "../server/access.ts";
import { withBranchLock } from "../server/branch-lock.ts";
import { sizeOf, withFreeSpace } from "../server/free-space.ts";
import type { Server } from "../server/server.ts";
import { MANAGEMENT_BRANCH } from "../server/state-table.ts";
import { fillByJob } from "./fill-job.ts";
import type { BranchTask } from "./managed-branch.ts";
import type { Source } from "./pipeline.ts";

/** What a whole copy of a branch has. */
export interface Census {
  migrations: number;
  tables: FilledTable[];
}

/** A branch that never changes, and how many spares it should have. */
export interface SparePool extends Pick<Copy, "bytes" | "census"> {
  original: string;
  spares: number;
  /** The Snapshot that it is, as namespace/name. Otherwise it is a template. */
  snapshot?: string;
  /** Why its last copy has failed, if that was a short while ago. The others must not wait for it. */
  failure?: string;
}

export interface Copy {
  from: string;
  to: string;
  data: boolean;
  /** What the source takes on disk, if that is known. */
  bytes?: number;
  /** The source's, if that is known. */
  census?: Census;
  /** Nobody waits for it, so no other copy waits behind it. */
  isSpare?: boolean;
}

/**
 * A copy of a branch that clients use, made by a dump and a restore. Gel's own copy compiles nothing, but it sends
 * whatever a client has queued by then, and there is no counting the rows of the moment that it has read.
 */
export function copyOf(scope: Scope, from: string, data: boolean): Source {
  return {
    fill: async (task, to) => {
      const { server } = task.branch;
      if (await hasRequestQueue(await server.management())) await copyByDump(scope, task, { from, to, data });
      else await copyIfItFits(server, { from, to, data });
      return {};
    },
  };
}

/**
 * Has Gel copy a branch that no client uses, such as a template or a Snapshot, unless that would fill the volume.
 * One at a time, so that each sees what the last one took.
 */
export function copyIfItFits(server: Server, copy: Copy): Promise<void> {
  const attempt = async (): Promise<void> => {
    const work = async (): Promise<void> => {
      await server.copyBranch(copy);
      await requireWhole(server, copy);
    };
    const stop = (): void => server.leave(MANAGEMENT_BRANCH);
    await withFreeSpace(server, await bytesFor(server, copy), work, stop).catch((error: unknown) => {
      if (!isRejection(error)) throw error;
      throw new Stalled("CopyFailed", `The server cannot copy branch ${copy.from}: ${explain(error)}`);
    });
  };
  return withBranchLock(server, { kind: "copy", branch: copy.from }, () =>
    copy.isSpare ? attempt() : server.withLock("copy", attempt),
  );
}

/** Copies by dump have a lock of their own, so that a copy of a template does not wait for minutes of compiling. */
async function copyByDump(scope: Scope, task: BranchTask, copy: Copy): Promise<void> {
  const { server } = task.branch;
  const { from, to, data } = copy;
  const transfer = async (): Promise<object> =>
    fillByJob(scope, task, to, {
      action: "transfer",
      request: async (into) => ({ from: await connectionTo(server, from), into, inert: true, schemaOnly: !data }),
      diskBytes: await bytesFor(server, copy),
    });
  try {
    await withBranchLock(server, { kind: "copy", branch: from }, () => server.withLock("copy-by-dump", transfer));
  } catch (error) {
    if (!(error instanceof JobFailed)) throw error;
    const Cause = error.isBadDump ? Stalled : Interrupted;
    throw new Cause("CopyFailed", `The copy of branch ${from} failed: ${error.message}. Nothing was changed.`);
  }
}

/** A schema takes about as much as the operator's own branch, which has next to no rows. */
async function bytesFor(server: Server, { from, data, bytes }: Copy): Promise<number> {
  return bytes ?? (await sizeOf(server, data ? from : MANAGEMENT_BRANCH)) ?? 0;
}

async function requireWhole(server: Server, copy: Copy): Promise<void> {
  const problem = await findDefect(server, copy).catch((error: unknown) => {
    if (!isRejection(error)) throw error;
    return `its rows cannot be counted: ${explain(error)}`;
  });
  if (problem === undefined) return;
  const way = "The copy is not used. Postgres's errors are in the server's log.";
  throw new Stalled("CopyFailed", `The server's copy of branch ${copy.from} may be incomplete: ${problem}. ${way}`);
}

export async function takeCensus(server: Server, branch: string, { data = true } = {}): Promise<Census> {
  const migrations = (await server.revisionsOf(branch)).length;
  return { migrations, tables: data ? await listFilledTables(await server.on(branch)) : [] };
}

async function findDefect(server: Server, { from, to, data, census }: Copy): Promise<string | undefined> {
  const { migrations, tables } = census ?? (await takeCensus(server, from, { data }));
  if ((await server.revisionsOf(to)).length !== migrations) return "it lacks migrations";
  return findMiscount(await server.on(to), tables);
}
