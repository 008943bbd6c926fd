import { PODS, type Pod } from "../../../lib/kube/kinds.ts";
import { eventually } from "../../cluster/eventually.ts";
import { driver } from "../../cluster/lifecycle.ts";
import { kubectl } from "../../cluster/tools.ts";
import { containerIdOf, killContainer } from "../faults/kill.ts";
import { kube } from "../gel.ts";
import { get } from "../objects.ts";

const [KIND, NAME] = ["clusters.postgresql.cnpg.io", "app-pg"];

interface Cluster {
  spec: { instances: number };
  status: { currentPrimary: string; instanceNames: string[]; readyInstances: number; phase: string };
}

/** Called once there is another primary. The failure is not over before it returns. */
type Served = () => Promise<unknown>;

/** What can befall the primary of the Instance `app`. Each returns when it is over. */
export const FAILURES: Record<string, (primary: Pod, cluster: Cluster, served: Served) => Promise<unknown>> = {
  "is deleted": async (primary, _, served) => {
    await kubectl(["delete", "pod", primary.metadata.name, "--wait=false"], { namespace: primary.metadata.namespace });
    await replaced(primary);
    await served();
  },
  "loses its volume": async (primary, _, served) => {
    const { name, namespace } = primary.metadata;
    await kubectl(["delete", `pvc/${name}`, `pod/${name}`, "--wait=false", "--grace-period=1"], { namespace });
    await replaced(primary);
    await eventually(async () => (await kube.get(PODS, primary.metadata))?.metadata.uid !== primary.metadata.uid);
    await served();
  },
  "is killed": async (primary) => {
    await killContainer(primary);
    const restarts = (pod?: Pod): number => pod?.status?.containerStatuses?.[0]?.restartCount ?? 0;
    await eventually(async () => restarts(await kube.get(PODS, primary.metadata)) > restarts(primary));
  },
  freezes: async (primary, _, served) => {
    await driver.ctr(["tasks", "pause", containerIdOf(primary)]);
    // The kubelet may have ended it by then.
    await replaced(primary)
      .then(served)
      .finally(() => driver.ctr(["tasks", "resume", containerIdOf(primary)]).catch(() => undefined));
  },
  "is switched over": async (primary, { status }) => {
    const { name, namespace } = primary.metadata;
    const targetPrimary = status.instanceNames.find((other) => other !== name);
    // As `kubectl cnpg promote` asks for it.
    const asked = { targetPrimary, targetPrimaryTimestamp: new Date().toISOString(), phase: "Switchover in progress" };
    const patch = `--patch=${JSON.stringify({ status: asked })}`;
    await kubectl(["patch", KIND, NAME, "--subresource=status", "--type=merge", patch], { namespace });
    await replaced(primary);
  },
};

/** Waits for a whole Cluster before and after. Gives the time at which the failure began. */
export async function failPrimary(
  namespace: string,
  how: string,
  served: Served = () => Promise.resolve(),
): Promise<number> {
  const cluster = await whole(namespace);
  const primary = await get<Pod>("pod", cluster.status.currentPrimary, namespace);
  const began = Date.now();
  await FAILURES[how]?.(primary, cluster, served);
  await whole(namespace);
  return began;
}

function whole(namespace: string): Promise<Cluster> {
  return eventually(
    async () => {
      const cluster = await get<Cluster>(KIND, NAME, namespace);
      return (
        cluster.status.readyInstances === cluster.spec.instances && cluster.status.phase.includes("healthy") && cluster
      );
    },
    { timeout: 480_000, what: "a whole Cluster" },
  );
}

async function replaced({ metadata: { name, namespace } }: Pod): Promise<void> {
  const isOther = async (): Promise<boolean> =>
    (await get<Cluster>(KIND, NAME, namespace)).status.currentPrimary !== name;
  await eventually(isOther, { timeout: 480_000, what: "another primary" });
}
