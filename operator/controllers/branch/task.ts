import { REQUESTS, type Branch } from "../../../crds/index.ts";
import { CONFIG_MAPS } from "../../../lib/kube/index.ts";
import { ManagedBranch, type BranchTask } from "../../provision/managed-branch.ts";
import type { Work } from "../../runtime/task-slot.ts";

interface BranchWork extends Pick<Work<Branch>, "reason" | "message"> {
  /** What it aims at, if that is not all in the spec. */
  goal?: string;
  /** It goes on when the ConfigMaps change. */
  needsNoMigrations?: boolean;
  run: (task: BranchTask) => Promise<void>;
}

/** Work on a branch stops when its spec or its migrations change, or when a retry is asked for. */
export function workOn({ server, name }: ManagedBranch, work: BranchWork): Work<Branch> {
  const { reason, message, goal, needsNoMigrations } = work;
  const configMaps = server.context.caches.metadataOf(CONFIG_MAPS);
  return {
    reason,
    message,
    server: server.key,
    inputs: [goal, server.access.instance.metadata.generation],
    intent: ({ metadata: { namespace, generation, annotations }, spec }) => {
      const names = needsNoMigrations ? undefined : spec.migrations?.configMaps;
      const versions = names?.map((one) => configMaps.get({ namespace, name: one })?.metadata.resourceVersion);
      return [generation, annotations?.[REQUESTS.reconcile], versions];
    },
    run: async (task) => {
      using own = server.fork(task);
      await own.state.preload(name);
      await work.run({ ...task, branch: await ManagedBranch.load(own, name) });
    },
  };
}
