import { BACKUPS, LABELS } from "../../crds/index.ts";
import { JOBS } from "../../lib/kube/index.ts";
import type { Server } from "./server.ts";

/** A dump and a copy each keep a transaction open, behind which a migration would queue. They can share the lock. */
export type LockKind = "migration" | "dump" | "copy";

interface LockRequest {
  kind: LockKind;
  branch: string;
  /** A dump that an earlier operator has started, and that cannot wait. */
  isRunning?: boolean;
  onWait?: (behind: LockKind) => void;
}

const POLL_MS = 200;

/** Runs work on a branch when all that came before it, and would be in its way, has ended. */
export async function withBranchLock<T>(server: Server, request: LockRequest, work: () => Promise<T>): Promise<T> {
  using place = server.enqueue(lockOf(request.branch), request.kind);
  const obstacle = (): LockKind | undefined => {
    if (request.kind !== "migration") return place.ahead().find((kind) => kind === "migration");
    return place.ahead()[0] ?? (isBeingDumped(server, request.branch) ? "dump" : undefined);
  };
  let reported: LockKind | undefined;
  for (let behind = obstacle(); behind && !request.isRunning; behind = obstacle()) {
    if (behind !== reported) request.onWait?.(behind);
    reported = behind;
    await server.pause(POLL_MS);
  }
  return await work();
}

/** Keeps others from taking or collecting a hidden branch, until the result is disposed of. */
export function reserve(server: Server, branch: string): Disposable {
  return server.enqueue<LockKind>(lockOf(branch), "copy");
}

/** Whether the branch is reserved, or work on it runs or waits for its lock. */
export function isBranchLocked(server: Server, branch: string): boolean {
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
