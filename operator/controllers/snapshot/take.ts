import { REQUESTS, type Snapshot } from "../../../crds/index.ts";
import { listExtensions, measureDisk } from "../../../lib/gel/branches.ts";
import { exposureOf, type Exposure } from "../../../lib/gel/mask/exposure.ts";
import { BadMask } from "../../../lib/gel/mask/rules.ts";
import { readStoredTypes } from "../../../lib/gel/mask/schema.ts";
import { ensureSigningKey } from "../../../lib/gel/settings/branch-secrets.ts";
import { timestampOf } from "../../../lib/kube/index.ts";
import { JobFailed } from "../../jobs/supervise.ts";
import { fillByJob } from "../../provision/fill-job.ts";
import { provision, type Source } from "../../provision/pipeline.ts";
import { inputsOf } from "../../provision/snapshot-contents.ts";
import { finishCopy, collectSnapshot, whileTaking, scratchBranchOn } from "../../provision/snapshots.ts";
import { Stalled, type NotReady, type Scope, type Task } from "../../runtime/index.ts";
import type { SnapshotScope } from "../../runtime/reconcile-scope.ts";
import { connectionTo } from "../../server/access.ts";
import { withBranchLock } from "../../server/branch-lock.ts";
import { sizeOf } from "../../server/free-space.ts";
import { reachServer } from "../../server/reach.ts";
import type { Server } from "../../server/server.ts";
import type { Connection, Request } from "../../worker/contract.ts";
import { asNotReady, checkMask, ensureMaskKey } from "./masking.ts";
import { usableSource } from "./source.ts";
import { refuseUnfitTarget } from "./target.ts";

interface Taking {
  scope: Scope<Snapshot>;
  task: Task;
  source: Server;
  target: Server;
  masking: Request<"snapshot">["masking"];
  /** That of the copy which serves meanwhile. */
  last?: Exposure;
}

export async function startTaking(scope: SnapshotScope, reached: Server, last?: Exposure): Promise<NotReady> {
  const branch = usableSource(scope);
  using home = await reachServer(scope, branch.spec.instance);
  const { mask } = scope.object.spec;
  const masking = mask && { mask, key: await ensureMaskKey(scope) };
  return scope.task.start({
    reason: "Refreshing",
    message: `Copying branch ${branch.gelName} to Instance ${reached.key}.`,
    server: reached.key,
    source: home.key,
    isCostly: true,
    inputs: [branch.status?.revision, reached.access.instance.metadata.generation, scope.request(REQUESTS.refresh)],
    intent: (snapshot) => [inputsOf(snapshot), snapshot.spec.unmasked, snapshot.spec.to, snapshot.spec.suspend],
    run: async (task) => {
      using source = home.fork(task);
      using target = reached.fork(task);
      const taking = (): Promise<void> => take({ scope, task, source, target, masking, last }, branch.gelName);
      await whileTaking(target, scope.object.metadata, taking)
        .catch(asNotReady)
        .finally(() => [source, target].forEach((server) => server.wakeInstance()));
    },
  });
}

async function take(taking: Taking, branch: string): Promise<void> {
  const { scope, task, source, target, masking } = taking;
  // A withdrawn copy must not outlast the refresh, during which the collector stays away.
  await collectSnapshot(target, scope.object);
  await refuseUnfitTarget(source, target, branch);
  const planned = (await source.revisionsOf(branch)).at(-1)?.id;
  const plan = masking && (await checkMask(await source.on(branch), masking.mask, taking.last));
  const takenAt = timestampOf(new Date());

  const copyFrom = async (from: string): Promise<void> => {
    const result = { ...task, branch: await scratchBranchOn(target, scope.object, "result") };
    await provision(result, streamed(taking, from), async (scratch) => {
      const session = await target.on(scratch);
      const { recheckExclusive } = await import("../../../lib/gel/mask/queries.ts");
      if (plan) await recheckExclusive(session, plan);
      if ((await listExtensions(session)).includes("auth")) await ensureSigningKey(session);
      const revision = (await target.revisionsOf(scratch)).at(-1)?.id;
      const bytes = await sizeOf(target, scratch);
      // The source may have been migrated before the Job began.
      const types = plan && (revision === planned ? plan.types : await readStoredTypes(session));
      const exposure = masking && types && exposureOf(types, masking.mask);
      const contents = { masked: masking !== undefined, inputs: inputsOf(scope.object), exposure };
      const request = scope.request(REQUESTS.refresh);
      task.stopIfChanged();
      await finishCopy(target, scope.object, scratch, { takenAt, revision, bytes, request, ...contents });
    });
  };
  if (!plan?.queriesSource) return copyFrom(branch);
  // A query cannot share a dump's transaction. Both read a copy that nobody changes, and that stays with the source.
  const lookups = { ...task, branch: await scratchBranchOn(source, scope.object, "lookups") };
  await provision(lookups, streamed({ ...taking, masking: undefined }, branch), copyFrom);
}

/** The Job runs in the source's namespace, so neither an original row nor the key ever gets to another. */
function streamed({ scope, source, masking }: Taking, branch: string): Source {
  const request = async (into: Connection): Promise<Request<"snapshot">> => ({
    into,
    masking,
    from: await connectionTo(source, branch),
  });
  return {
    fill: async (task, scratch) => {
      const { thisBranch: diskBytes } = await measureDisk(await source.on(branch));
      source.leave(branch);
      const filling = { action: "snapshot", request, diskBytes, runsFor: source.access.instance } as const;
      await withBranchLock(source, { kind: "dump", branch }, () => fillByJob(scope, task, scratch, filling)).catch(
        (error: unknown) => {
          if (!(error instanceof JobFailed)) throw error;
          if (masking && error.isBadDump)
            throw new BadMask(error.message.replace("the server refused it", "the masked rows were refused"));
          throw new Stalled("CopyFailed", `Branch ${scope.object.spec.branch} was not copied: ${error.message}.`);
        },
      );
      return {};
    },
  };
}
