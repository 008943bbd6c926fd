import { copyBranch } from "../../lib/gel/branches.ts";
import { explain, isRejection } from "../../lib/gel/errors.ts";
import { findShortfall, takeBaseline } from "../../lib/gel/rows/row-counts.ts";
import { Stalled, Waiting } from "../runtime/index.ts";
import { sizeOf, withFreeSpace } from "../server/free-space.ts";
import type { Server } from "../server/server.ts";
import { MANAGEMENT_BRANCH } from "../server/state-table.ts";
import { inTurn } from "../server/turns.ts";
import type { Source } from "./pipeline.ts";

export interface Copy {
  from: string;
  to: string;
  data: boolean;
  /** What the source takes on disk, if that is known. */
  bytes?: number;
  /** Nobody waits for it, so no other copy waits behind it. */
  isSpare?: boolean;
}

export function copyOf(from: string, data: boolean): Source {
  return { fill: ({ branch }, to) => copyIfItFits(branch.server, { from, to, data }).then(() => ({})) };
}

/** Copies a branch unless that would fill the volume. One at a time, so that each sees what the last one took. */
export function copyIfItFits(server: Server, copy: Copy): Promise<void> {
  const attempt = async (): Promise<void> => {
    // A schema takes about as much as the operator's own branch, which has next to no rows.
    const needed = copy.bytes ?? (await sizeOf(server, copy.data ? copy.from : MANAGEMENT_BRANCH)) ?? 0;
    const work = async (): Promise<void> =>
      copy.data ? copyAndCompare(server, copy) : copyBranch(await server.management(), copy);
    await withFreeSpace(server, needed, work, () => server.leave(MANAGEMENT_BRANCH)).catch((error: unknown) => {
      if (!isRejection(error)) throw error;
      throw new Stalled("CopyFailed", `The server cannot copy branch ${copy.from}: ${explain(error)}`);
    });
  };
  return inTurn(server, { kind: "copy", branch: copy.from }, () =>
    copy.isSpare ? attempt() : server.withSemaphore("copy", attempt),
  );
}

async function copyAndCompare(server: Server, copy: Copy): Promise<void> {
  const { from, to } = copy;
  const revisionOf = async (branch: string): Promise<string | undefined> =>
    (await server.revisionsOf(branch)).at(-1)?.id;
  const revision = await revisionOf(from);
  const baseline = await takeBaseline(await server.on(from)).catch((error: unknown) => {
    if (!isRejection(error)) throw error;
    // Gel can copy a schema that it cannot count in this way.
    server.log.warn({ branch: from, error: explain(error) }, "cannot count a copy's rows");
    return { marker: "", counts: [] };
  });
  await copyBranch(await server.management(), copy);

  // Gel reads the tables' definitions first, and their rows later.
  if ((await revisionOf(from)) !== revision) {
    throw new Waiting("Retrying", `Branch ${from} was migrated while it was being copied, so it is copied again.`);
  }
  const problem =
    (await revisionOf(to)) === revision
      ? await findShortfall(baseline, await server.on(to), () => server.on(from))
      : "it lacks migrations";
  if (problem === undefined) return;
  const way = "The copy is not used. Postgres's errors are in the server's log.";
  throw new Stalled("CopyFailed", `The server made an incomplete copy of branch ${from}: ${problem}. ${way}`);
}
