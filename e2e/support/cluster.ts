// Everything that a cluster test needs from the test bed. Scripts import the parts, since this one loads vitest.
//
//   const namespace = await useNamespace();
//
//   test.runIf(realGel)("an application queries its branch", async () => {
//     await namespace.apply([instance, branch]);
//     await namespace.kubectl(["wait", "--for=condition=Ready", "branch/production", "--timeout=5m"]);
//     expect(await runApp(namespace.name, "production-connection", "select 1 + 1")).toBe("[2]");
//   });
//
// `kubectl`, `helm` and `gelctl` give stdout, and reject on failure. `eventually` repeats a function until it neither
// throws nor returns false or null. A failed test prints the operator's recent log.
//
// Files named *.test.ts run two at a time. Files named *.serial.test.ts follow one by one, and may kill or replace the
// operator if they put it back. The same holds in e2e/integrations, which `npm test` leaves out.
//
// A machine has one cluster, which several checkouts can share:
//
//   GEL_TEST_RELEASE=ada GEL_TEST_APPLY_CRDS=1 npm run test:e2e
//
// That installs a release `ada`, which watches only the namespaces ada-1 to ada-8; `useNamespace` takes a free one and
// empties it. The release has its own name for the Gel image, and never stops the cluster. It refuses to install beside
// the default release, which watches all namespaces and which the GitOps tests need. All releases share the CRDs, so a
// run applies its own only with GEL_TEST_APPLY_CRDS=1, and the upgrade test runs the last release on the cluster's.
//
// The test bed differs from production:
//
// - Volumes are `local` directories with a lost+found. `fsGroup` applies as on a disk. A PVC binds at once, and its
//   size is recorded but not enforced.
// - Crash-loop backoff is at most 5 s, so a broken container restarts often.
// - There is no NetworkPolicy enforcement, LoadBalancer or second node. A test can check what the operator asks for,
//   but not the effect.
// - On kind, the tests that start a server on the node (`canSpawnOnNode`) or grow a PVC (`canGrowPvcs`) are skipped.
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
