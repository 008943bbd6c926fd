import { INSTANCES, REQUESTS, type Instance } from "../../../crds/index.ts";
import { explain } from "../../../lib/gel/errors.ts";
import { keyOf } from "../../../lib/kube/index.ts";
import { topics, type Topic } from "../../runtime/dependencies.ts";
import type { Context } from "../../runtime/index.ts";
import type { InstanceScope } from "../../runtime/reconcile-scope.ts";
import { WorkLoop, type Round } from "../../runtime/work-loop.ts";
import { findChangedBranches, findDrift } from "../../server/drift.ts";
import { reachServer } from "../../server/reach.ts";

/** With the default resync and with any longer one, a schema that was changed by hand is found within a minute. */
const LOOKS_PER_RESYNC = 7;
const LONGEST_PAUSE_MS = 45_000;

/** Wakes the Branches whose server has changed under them, also while their Instance is suspended or stalled. */
export class DriftController extends WorkLoop<Instance> {
  constructor(context: Context) {
    super("Drift", INSTANCES, context, ({ metadata }) => metadata.name);
  }

  protected async run(scope: InstanceScope): Promise<Round> {
    const { dependencies, servers, options } = this.context;
    const { seenByBranches } = servers.of(scope.object);
    const verdict = this.resync(scope, Math.min(1 / LOOKS_PER_RESYNC, LONGEST_PAUSE_MS / options.resyncMs));
    const topicOf = (branch: string): Topic => topics.driftOf(keyOf(scope.object.metadata), branch);
    for (const branch of seenByBranches.keys())
      if (!dependencies.hasReaders(topicOf(branch))) seenByBranches.delete(branch);
    const watched = [...seenByBranches.keys()];
    if (watched.length === 0) return { result: "unobserved", verdict };

    const drifted = await look(scope).catch((error: unknown) => {
      scope.log.debug({ error: explain(error) }, "cannot look for drift");
      // Each Branch then meets the cause by itself, and reports it.
      return watched;
    });
    for (const branch of drifted) dependencies.changed(topicOf(branch));
    return { result: "ready", verdict };
  }

  protected forget(instance: Instance): void {
    this.context.servers.forget(instance);
  }
}

async function look(scope: InstanceScope): Promise<string[]> {
  using server = await reachServer(scope, scope.name);
  const { shared, context } = server;
  const request = scope.request(REQUESTS.reconcile);
  const isDue = Date.now() >= shared.fullLook.due || request !== shared.fullLook.request;
  if (!isDue) return await findChangedBranches(server);
  shared.fullLook = { request, due: Date.now() + context.options.resyncMs * (1 - 1 / LOOKS_PER_RESYNC) };
  return await findDrift(server);
}
