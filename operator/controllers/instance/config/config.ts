import { LABELS, serverName, settingNamed } from "../../../../crds/index.ts";
import { slotOf, type Slot } from "../../../../lib/gel/settings/config.ts";
import { JOBS, parseQuantity } from "../../../../lib/kube/index.ts";
import { runHelperJob } from "../../../jobs/helper-job.ts";
import { podsOf } from "../../../jobs/pods.ts";
import { containerOf } from "../../../manifests/pod-spec.ts";
import { beside, selectorOf } from "../../../manifests/pod-template.ts";
import { resourcesOf } from "../../../manifests/sizing.ts";
import { Stalled, topics, Waiting } from "../../../runtime/index.ts";
import type { Server } from "../../../server/server.ts";
import { convergeConfig, isInForce, settingEntries, type ConfigRecord } from "../../../server/settings.ts";
import { isTooShortForGel, RELAXED_LIMIT, setTimeLimit } from "../../../server/time-limit.ts";
import type { Operated } from "../operated.ts";
import { markForRestart } from "../pods/rollout.ts";
import { bytesIn, objectionsTo } from "./limits.ts";

export async function applyInstanceConfig(scope: Operated, server: Server): Promise<void> {
  const { spec } = scope.object;
  const { config = {} } = spec;
  const record = await server.state.entry<ConfigRecord>("instance-config");
  const exists = (slot: Slot): boolean => !("setting" in slot && settingNamed(slot.setting)?.branchesOnly);
  for (const name of Object.keys(config).filter((setting) => !exists({ setting }))) {
    scope.status.warn(`spec.config.${name} has no effect: Gel takes it only for a branch. Set it on each Branch.`);
  }
  const { embedsPostgres, ownSettings } = scope.backend;
  const isGels = (name: string): boolean => !ownSettings.includes(name);
  if (!embedsPostgres && isGels("shared_buffers") && config.shared_buffers !== undefined) {
    const risk = "It takes effect at that Postgres's next start, which it can prevent. Set it in Postgres instead.";
    scope.status.warn(`spec.config.shared_buffers changes your Postgres, whose memory is not known here. ${risk}`);
  }

  const entries = settingEntries(config).filter(
    (entry) => exists(slotOf(entry)) && "setting" in entry && isGels(entry.setting),
  );
  const isApplied = isInForce(record, entries);
  const nodeMemory = await measureNodeIfNeeded(scope, isApplied);
  for (const [name, objection] of Object.entries(objectionsTo(spec, nodeMemory)).filter(([one]) => isGels(one))) {
    const problem = `spec.config.${name} ${objection}.`;
    if (!isApplied) throw new Stalled("InvalidConfig", `${problem} The earlier configuration stays in force.`);
    scope.status.warn(problem);
  }
  if (isTooShortForGel(config)) {
    scope.reader.dependOn(topics.idle(server.key));
    const effect = `It is ${RELAXED_LIMIT} while the operator makes or first opens a branch.`;
    scope.status.warn(`spec.config.query_execution_timeout is too short for Gel to read a schema. ${effect}`);
    if (!isApplied) await setTimeLimit(await server.management(), "branch", "0s");
    else if (scope.context.tasks.isBusy(server.key)) return;
  }
  await convergeConfig({ session: await server.management(), scope: "instance", record, exists }, entries);

  const readAtStart = Object.entries(config).filter(([name]) => isGels(name) && settingNamed(name)?.needsRestart);
  const startedWith = await server.state.entry<unknown>("started-with");
  if (JSON.stringify(startedWith.value ?? []) === JSON.stringify(readAtStart.sort())) return;
  await markForRestart(server, podsOf(scope));
  await startedWith.save(readAtStart);
}

/** Nothing promises a pod more than its request, so for a larger `shared_buffers` a Job looks at the server's node. */
async function measureNodeIfNeeded(scope: Operated, isApplied: boolean): Promise<number | undefined> {
  const { spec } = scope.object;
  const { options } = scope.context;
  const name = `${serverName(scope.name)}-memory`;
  const exceedsRequest = bytesIn(spec.config?.shared_buffers) > parseQuantity(resourcesOf(spec).requests.memory ?? 0);
  if (isApplied || !scope.backend.embedsPostgres || !exceedsRequest || objectionsTo(spec).shared_buffers) {
    await scope.applier.discard(JOBS, name);
    return undefined;
  }
  const script = "fs.writeFileSync('/dev/termination-log', String(os.totalmem()))";
  const container = containerOf("memory", options.jobImage, ["node", "-e", script]);
  const answer = await runHelperJob(scope, {
    metadata: { name, labels: { [LABELS.work]: "memory" } },
    spec: { affinity: beside(selectorOf(scope.object)), containers: [container] },
    failure: "InvalidConfig",
    meanwhile: new Waiting("Checking", `Job ${name} is finding out whether shared_buffers fits the node.`),
  });
  return Number(answer);
}
