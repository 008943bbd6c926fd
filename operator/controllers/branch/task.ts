import { REQUESTS } from "../../../crds/constants/labels.ts";
import type { Reason } from "../../../crds/constants/reasons.ts";
import { shortHash } from "../../../crds/helpers/names.ts";
import { BRANCHES, type Branch, type BranchStatus } from "../../../crds/schemas/branch.ts";
import { ManagedBranch } from "../../provision/managed-branch.ts";
import type { Context } from "../../runtime/context.ts";
import { topics } from "../../runtime/dependencies.ts";
import type { NotReady } from "../../runtime/not-ready.ts";
import type { Pass } from "../../runtime/scope.ts";
import { Superseded } from "../../runtime/tasks.ts";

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
export function startTask(pass: Pass<Branch>, branch: ManagedBranch, work: Work): NotReady {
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
