import type { Branch, BranchStatus } from "../../crds/branch.ts";
import { BRANCHES, REQUESTS } from "../../crds/kinds.ts";
import { shortHash } from "../../crds/names.ts";
import type { Reason } from "../../crds/reasons.ts";
import type { Context } from "../runtime/context.ts";
import { topics } from "../runtime/dependencies.ts";
import type { Hold } from "../runtime/outcome.ts";
import type { Pass } from "../runtime/pass.ts";
import { Superseded } from "../runtime/tasks.ts";
import { ManagedBranch } from "./managed.ts";

/** What slow work on a branch has at hand. */
export interface BranchTask {
  branch: ManagedBranch;
  signal: AbortSignal;
  report: (message: string, status?: BranchStatus) => void;
  /** Ends the work, at a point where that is safe, if its Branch has changed. */
  stopIfChanged: () => void;
  /** `Server.compile`, unless the Branch has changed by the step's turn. */
  compile: <T>(step: () => Promise<T>) => Promise<T>;
}

export interface Work {
  reason: Reason;
  message: string;
  /** What it aims at, if that is not all in the spec. */
  goal?: string;
  /** It goes on when the ConfigMaps change. */
  needsNoMigrations?: boolean;
  run: (task: BranchTask) => Promise<void>;
}

/** Starts slow work, and returns the hold to throw meanwhile. */
export function startTask(pass: Pass<Branch>, branch: ManagedBranch, work: Work): Hold {
  const { object, context } = pass;
  const { server } = branch;
  const { metadata } = server.access.instance;
  const inputs = inputsOf(object, context, work);
  const stopIfChanged = (): void => {
    const current = context.caches.branches.get(object.metadata);
    if (!current || inputsOf(current, context, work) !== inputs) throw new Superseded();
  };

  return context.tasks.start(pass.taskKey, {
    reason: work.reason,
    message: work.message,
    server: server.key,
    inputs: shortHash([inputs, work.reason, work.goal, metadata.generation]),
    onChange: () => context.dependencies.changed(topics.taskOf(BRANCHES, object.metadata)),
    work: async ({ signal, report }) => {
      using own = server.fork(signal);
      const compile: BranchTask["compile"] = (step) =>
        own.compile(() => {
          stopIfChanged();
          return step();
        });
      await work.run({ branch: await ManagedBranch.load(own, branch.name), signal, report, stopIfChanged, compile });
    },
  });
}

function inputsOf({ metadata, spec }: Branch, { caches }: Context, work: Work): string {
  const configMaps = work.needsNoMigrations ? undefined : spec.migrations?.configMaps;
  const versions = configMaps?.map(
    (name) => caches.configMaps.metadata.get({ namespace: metadata.namespace, name })?.metadata.resourceVersion,
  );
  return shortHash([metadata.uid, metadata.generation, metadata.annotations?.[REQUESTS.reconcile], versions]);
}
