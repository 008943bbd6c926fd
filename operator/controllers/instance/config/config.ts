import { LABELS } from "../../../../crds/constants/labels.ts";
import { settingNamed } from "../../../../crds/constants/settings.ts";
import { serverName, shortHash } from "../../../../crds/helpers/names.ts";
import type { Instance } from "../../../../crds/schemas/instance.ts";
import { slotOf, type Slot } from "../../../../lib/gel/config.ts";
import { parseQuantity } from "../../../../lib/kube/quantity.ts";
import { podsOf } from "../../../backend/pods.ts";
import { modestResources, runHelperJob } from "../../../jobs/helper-job.ts";
import { RESTRICTED } from "../../../manifests/pod-spec.ts";
import { besideServer } from "../../../manifests/pod-template.ts";
import { resourcesOf } from "../../../manifests/sizing.ts";
import { discard } from "../../../runtime/applier.ts";
import { Stalled, Waiting } from "../../../runtime/not-ready.ts";
import type { Pass } from "../../../runtime/scope.ts";
import type { Server } from "../../../server/server.ts";
import { convergeConfig, settingEntries, type ConfigRecord } from "../../../server/settings.ts";
import { isTooShortForGel, RELAXED_LIMIT, setTimeLimit } from "../../../server/time-limit.ts";
import { markForRestart } from "../pods/rollout.ts";
import { bytesIn, objectionsTo } from "./limits.ts";

export async function applyInstanceConfig(pass: Pass<Instance>, server: Server): Promise<void> {
  const { spec } = pass.object;
  const { config = {} } = spec;
  const record = await server.state.entry<ConfigRecord>("instance-config");
  const exists = (slot: Slot): boolean => !("setting" in slot && settingNamed(slot.setting)?.branchesOnly);
  for (const name of Object.keys(config).filter((setting) => !exists({ setting }))) {
    pass.warnings.push(`spec.config.${name} has no effect: Gel takes it only for a branch. Set it on each Branch.`);
  }
  if (spec.postgres && config.shared_buffers !== undefined) {
    const risk = "It takes effect at that Postgres's next start, which it can prevent. Set it in Postgres instead.";
    pass.warnings.push(`spec.config.shared_buffers changes your Postgres, whose memory is not known here. ${risk}`);
  }

  const entries = settingEntries(config).filter((entry) => exists(slotOf(entry)));
  const isInForce = record.value?.wanted === shortHash([entries, undefined], 32);
  const nodeMemory = await measureNodeIfNeeded(pass, isInForce);
  for (const [name, objection] of Object.entries(objectionsTo(spec, nodeMemory))) {
    const problem = `spec.config.${name} ${objection}.`;
    if (!isInForce) throw new Stalled("InvalidConfig", `${problem} The earlier configuration stays in force.`);
    pass.warnings.push(problem);
  }
  if (isTooShortForGel(config)) {
    const effect = `It is ${RELAXED_LIMIT} while the operator makes or first opens a branch.`;
    pass.warnings.push(`spec.config.query_execution_timeout is too short for Gel to read a schema. ${effect}`);
    if (!isInForce) await setTimeLimit(await server.management(), "branch", "0s");
    else if (pass.context.tasks.isBusy(server.key)) return;
  }
  await convergeConfig({ session: await server.management(), scope: "instance", record, exists }, entries);

  const readAtStart = Object.entries(config).filter(([name]) => settingNamed(name)?.needsRestart);
  const startedWith = await server.state.entry<unknown>("started-with");
  if (JSON.stringify(startedWith.value ?? []) === JSON.stringify(readAtStart.sort())) return;
  await markForRestart(server, podsOf(pass, pass.name));
  await startedWith.save(readAtStart);
}

/** Nothing promises a pod more than its request, so for a larger `shared_buffers` a Job looks at the server's node. */
async function measureNodeIfNeeded(pass: Pass<Instance>, isInForce: boolean): Promise<number | undefined> {
  const { spec } = pass.object;
  const { caches, options } = pass.context;
  const name = `${serverName(pass.name)}-memory`;
  const exceedsRequest = bytesIn(spec.config?.shared_buffers) > parseQuantity(resourcesOf(spec).requests.memory ?? 0);
  if (isInForce || spec.postgres || !exceedsRequest || objectionsTo(spec).shared_buffers) {
    await discard(pass, caches.jobs, name);
    return undefined;
  }
  const container = {
    ...{ name: "memory", image: options.jobImage, imagePullPolicy: "IfNotPresent" },
    command: ["node", "-e", "fs.writeFileSync('/dev/termination-log', String(os.totalmem()))"],
    resources: modestResources(pass.object),
    securityContext: RESTRICTED,
  };
  const answer = await runHelperJob(pass, {
    metadata: { name, labels: { [LABELS.work]: "memory" } },
    spec: { affinity: besideServer(pass.object), containers: [container] },
    failure: "InvalidConfig",
    meanwhile: new Waiting("Checking", `Job ${name} is finding out whether shared_buffers fits the node.`),
  });
  return Number(answer);
}
