import { REQUESTS } from "../../crds/constants/labels.ts";
import { INSTANCES } from "../../crds/constants/kinds.ts";
import { PODS, type Pod } from "../../lib/kube/kinds.ts";
import { eventually } from "../cluster/eventually.ts";
import { driver } from "../cluster/lifecycle.ts";
import { kube } from "../support/gel.ts";
import { containerIdOf } from "../support/faults/kill.ts";
import { awaitReplicas, leaderName, scaleOperator } from "../support/operator.ts";
import { figure, inNamespace, seconds } from "./measure.ts";

const ROUNDS = 5;

/** From the leader's end until the standby has answered a request on an Instance. No work is running. */
export function benchFailover(): Promise<void> {
  return inNamespace(async (namespace) => {
    const at = { namespace, name: "app" };
    const longest = async (
      end: (leader: Pod) => Promise<unknown>,
      after?: (leader: Pod) => Promise<unknown>,
    ): Promise<number> => {
      const times: number[] = [];
      for (let round = 0; round < ROUNDS; round++) {
        const [leader] = await awaitReplicas(2);
        times.push(await seconds(() => end(leader).then(() => answerOfSuccessor(at, leader))));
        await after?.(leader);
      }
      return Math.max(...times);
    };
    const task =
      (verb: string) =>
      (pod: Pod): Promise<string> =>
        driver.ctr(["tasks", verb, containerIdOf(pod)]);
    const stop = (pod: Pod): Promise<void> => kube.delete(PODS, pod.metadata);

    await kube.apply(INSTANCES, { metadata: at, spec: { replicas: 1, stopped: true } });
    await scaleOperator(2);
    // A killed container would be back in its pod, and take its own Lease again, before the standby could.
    const lost = await longest(task("pause"), (pod) => task("resume")(pod).then(() => stop(pod)));
    const clean = await longest(stop);
    await scaleOperator(1);
    figure(`A leader stops answering, worst of ${ROUNDS}`, `${lost.toFixed(1)} s`, { text: "20 s", met: lost <= 20 });
    figure(`A leader's pod is deleted, worst of ${ROUNDS}`, `${clean.toFixed(1)} s`, { text: "2 s", met: clean <= 2 });
  });
}

async function answerOfSuccessor(at: { namespace: string; name: string }, old: Pod): Promise<void> {
  const often = { interval: 25 };
  await eventually(async () => !["", old.metadata.name].includes(await leaderName()), often);
  const token = crypto.randomUUID();
  await kube.patch(INSTANCES, at, { metadata: { annotations: { [REQUESTS.reconcile]: token } } });
  await eventually(
    async () => (await kube.get(INSTANCES, at))?.status?.handledRequests?.[REQUESTS.reconcile] === token,
    often,
  );
}
