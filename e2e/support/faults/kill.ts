import type { Pod } from "../../../lib/kube/kinds.ts";
import { driver } from "../../cluster/lifecycle.ts";

export function containerIdOf({ metadata, status }: Pod): string {
  const id = status?.containerStatuses?.[0]?.containerID?.replace(/.*\/\//, "");
  if (!id) throw new Error(`Pod ${metadata.name} has no container.`);
  return id;
}

/** SIGKILL for every process of a pod's container. Deleting the pod, even by force, would send SIGTERM first. */
export async function killContainer(pod: Pod): Promise<void> {
  await driver.ctr(["tasks", "kill", "--all", "--signal=SIGKILL", containerIdOf(pod)]);
}
