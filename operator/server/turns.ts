import { BACKUPS, LABELS } from "../../crds/index.ts";
import { JOBS } from "../../lib/kube/index.ts";
import { Server } from "./server.ts";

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

/** By server and branch, in the order of arrival. */
const queues = new Map<string, Set<Turn>>();

/** Runs work on a branch when all that came before it, and would be in its way, has ended. */
export async function inTurn<T>(server: Server, turn: Turn, work: () => Promise<T>): Promise<T> {
  const key = `${server.key}/${turn.branch}`;
  const queue = queues.get(key) ?? new Set<Turn>();
  queues.set(key, queue.add(turn));
  const obstacle = (): TurnKind | undefined => {
    const ahead = [...queue].slice(0, [...queue].indexOf(turn));
    if (turn.kind !== "migration") return ahead.find(({ kind }) => kind === "migration")?.kind;
    return ahead[0]?.kind ?? (isBeingDumped(server, turn.branch) ? "dump" : undefined);
  };
  try {
    let reported: TurnKind | undefined;
    for (let behind = obstacle(); behind && !turn.isRunning; behind = obstacle()) {
      if (behind !== reported) turn.onWait?.((reported = behind));
      await server.pause(POLL_MS);
    }
    return await work();
  } finally {
    queue.delete(turn);
    if (queue.size === 0) queues.delete(key);
  }
}

/** Whether work on the branch runs, or waits for its turn. */
export function hasTurns(server: Server, branch: string): boolean {
  return queues.has(`${server.key}/${branch}`);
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
