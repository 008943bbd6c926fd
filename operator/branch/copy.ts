import { copyBranch } from "../../lib/gel/branches.ts";
import { explain, isRejection } from "../../lib/gel/errors.ts";
import { Stalled } from "../runtime/outcome.ts";
import { HOME_BRANCH } from "../server/ledger.ts";
import { sizeOf, withinRoom } from "../server/room.ts";
import type { Server } from "../server/server.ts";

export interface Copy {
  from: string;
  to: string;
  data: boolean;
  /** What the source takes on disk, if that is known. */
  bytes?: number;
}

/** Copies a branch unless that would fill the volume. One at a time, so that each sees what the last one took. */
export function copyWithinRoom(server: Server, copy: Copy): Promise<void> {
  return server.inLane("copy", async () => {
    // A schema takes about as much as the operator's own branch, which has next to no rows.
    const needed = copy.bytes ?? (await sizeOf(server, copy.data ? copy.from : HOME_BRANCH)) ?? 0;
    await withinRoom(
      server,
      needed,
      async () => {
        try {
          await copyBranch(await server.home(), copy);
        } catch (error) {
          throw isRejection(error)
            ? new Stalled("CopyFailed", `The server cannot copy branch ${copy.from}: ${explain(error)}`)
            : error;
        }
      },
      () => server.leave(HOME_BRANCH),
    );
  });
}
