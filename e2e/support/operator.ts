import { text } from "node:stream/consumers";
import { pathOf } from "../../lib/kube/client.ts";
import { isPodReady, LEASES, PODS, type Pod } from "../../lib/kube/kinds.ts";
import { eventually } from "../cluster/eventually.ts";
import { release } from "../cluster/release.ts";
import { kubectl } from "../cluster/tools.ts";
import { kube } from "./gel.ts";

const { namespace } = release;

/** The pod that holds the Lease, or did last. Empty after a clean stop. */
export async function leaderName(): Promise<string> {
  return (await kube.get(LEASES, { namespace, name: release.fullName }))?.spec?.holderIdentity ?? "";
}

export function operatorPods(): Promise<Pod[]> {
  return kube.list(PODS, { namespace, labelSelector: release.selector });
}

/** Waits until there are just so many pods, all ready, and one of them leads. Gives the leader first. */
export function awaitReplicas(count: number): Promise<[Pod, ...Pod[]]> {
  return eventually(
    async () => {
      const [pods, name] = [await operatorPods(), await leaderName()];
      const leader = pods.find(({ metadata }) => metadata.name === name);
      if (!leader || pods.length !== count || !pods.every(isPodReady)) return false;
      return [leader, ...pods.filter((pod) => pod !== leader)] as [Pod, ...Pod[]];
    },
    { timeout: 180_000, what: `${count} operators, with a leader` },
  );
}

/** Returns once there are that many, with a leader if there are any. */
export async function scaleOperator(replicas: number): Promise<void> {
  await kubectl(["scale", `deployment/${release.fullName}`, `--replicas=${replicas}`], { namespace });
  await (replicas > 0 ? awaitReplicas(replicas) : eventually(async () => (await operatorPods()).length === 0));
}

/** The leader's metrics, unless another pod is named. */
export async function scrapeOperator(pod?: string): Promise<string> {
  const path = `${pathOf(PODS, { namespace, name: pod ?? (await leaderName()) })}:8080/proxy/metrics`;
  return text(await kube.transport.open({ method: "GET", path }));
}
