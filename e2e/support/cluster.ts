// Everything that a cluster test needs from the test bed. Scripts import the parts, since this one loads vitest.
import { inject } from "vitest";
import { driver } from "../cluster/lifecycle.ts";

export { eventually, type PollOptions } from "../cluster/eventually.ts";
export { gelImage, loadSimulatorImage, realGel } from "../cluster/images/gel.ts";
export { loadArchive, loadImage, tagImage } from "../cluster/images/store.ts";
export { installOperator, operatorLog, waitForOperator } from "../cluster/install.ts";
export { clusterEnv } from "../cluster/lifecycle.ts";
export { release } from "../cluster/release.ts";
export { gelctl, helm, kubectl } from "../cluster/tools.ts";
export { useNamespace, type TestNamespace } from "./namespace.ts";
export { canSpawnOnNode, nodeAddress, spawnOnNode } from "./network/node-network.ts";
export { apply, find, get, list, patch, remove } from "./objects.ts";
export { restrictedPod, runApp, runPod } from "./pod.ts";

/** False on kind. */
export const canGrowPvcs: boolean = driver.growsPvcs;

/** The image under test. It also has `node` and `sh`, for pods that only need those. */
export const operatorImage: string = inject("operatorImage");
