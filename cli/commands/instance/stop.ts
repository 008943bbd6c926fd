import { INSTANCES } from "../../../crds/constants/kinds.ts";
import { change } from "../../cluster/objects/change.ts";
import { targetServer } from "../../cluster/objects/target.ts";
import type { ChangeOptions } from "../../options.ts";

export async function run(options: ChangeOptions, name: string | undefined): Promise<void> {
  const { cluster, instance } = await targetServer(options, name);
  await change(cluster, INSTANCES, instance, options, {
    spec: { stopped: true },
    goal: (_, { reason, state }) => reason === "Stopped" && state === "off",
  });
}
