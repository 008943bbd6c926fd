import { BACKUPS, LABELS } from "../../crds/index.ts";
import { JOBS } from "../../lib/kube/index.ts";
import type { Server } from "./server.ts";

/** A dump and a copy each keep a transaction open, behind which a migration would queue. They can share a turn. */
export type TurnKind = "migration" | "dump" | "copy";

interface Turn {
  kind: TurnKind;
  branch: string;
  /** A dump that an earlier operator has started, and that cannot wait. */
  isRunning?: boolean;
  onWait?: (behind: TurnKind) => void;
}

const POLL_MS = 200;

/** Runs work on a branch when all that came before it, and would be in its way, has ended. */
export async function inTurn<T>(server: Server, turn: Turn, work: () => Promise<T>): Promise<T> {
  using place = server.enqueue(lockOf(turn.branch), turn.kind);
  const obstacle = (): TurnKind | undefined => {
    if (turn.kind !== "migration") return place.ahead().find((kind) => kind === "migration");
    return place.ahead()[0] ?? (isBeingDumped(server, turn.branch) ? "dump" : undefined);
  };
  let reported: TurnKind | undefined;
  for (let behind = obstacle(); behind && !turn.isRunning; behind = obstacle()) {
    if (behind !== reported) turn.onWait?.(behind);
    reported = behind;
    await server.pause(POLL_MS);
  }
  return await work();
}

/** Keeps others from taking or collecting a hidden branch, until the result is disposed of. */
export function reserve(server: Server, branch: string): Disposable {
  return server.enqueue<TurnKind>(lockOf(branch), "copy");
}

/** Whether the branch is reserved, or work on it runs or waits for its turn. */
export function hasTurns(server: Server, branch: string): boolean {
  return server.isLocked(lockOf(branch));
}

function lockOf(branch: string): string {
  return `branch/${branch}`;
}

/** A Job outlives the operator that has started it. */
function isBeingDumped({ context: { caches }, access }: Server, branch: string): boolean {
  const { namespace, name: instance } = access.instance.metadata;
  return caches
    .of(JOBS)
    .list(namespace)
    .some(({ metadata, status }) => {
      if (!metadata.labels?.[LABELS.work]?.startsWith("backup-") || status?.succeeded || status?.failed) return false;
      const backup = caches.of(BACKUPS).get({ namespace, name: metadata.ownerReferences?.[0]?.name ?? "" });
      return backup?.status?.instance === instance && backup.status.name === branch;
    });
}
