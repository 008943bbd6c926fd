// npm run soak -- [--seed TEXT] [--faults N] [--without SAFEGUARD]
//
// Pairs what users do (actions.ts, accidents.ts) with a fault (faults.ts), while an application writes to every branch. The faults
// include a lost volume that is put back, and the edits of e2e/instance/bad-edits.ts, which are taken back. After each
// 50 faults, verdict.ts waits for things to settle and judges them.
//
// The seed fixes the choices, but not their timing. `--without` builds the operator without one of safeguards.ts; on
// the simulator, each of those runs fails. The API server is killed only on the native cluster, and not under
// GEL_TEST_RELEASE. On the simulator there are no backups, and a migration inserts no row.
import { randomBytes } from "node:crypto";
import { parseArgs } from "node:util";
import { runScript } from "../../scripts/progress.ts";
import { loadImages } from "../cluster/images/project.ts";
import { applyNamespaces, installOperator } from "../cluster/install.ts";
import { clusterUp } from "../cluster/lifecycle.ts";
import { clearNamespace, scriptNamespace } from "../cluster/workspace.ts";
import { SAFEGUARDS } from "./safeguards.ts";

await runScript(async () => {
  const text = { type: "string" } as const;
  const { values } = parseArgs({ options: { seed: text, faults: text, without: text } });
  const { seed = randomBytes(4).toString("hex"), faults = "200", without } = values;
  if (!/^[1-9]\d*$/.test(faults)) throw new Error("--faults must be a positive whole number.");
  if (without !== undefined && !SAFEGUARDS[without]) {
    throw new Error(`There is no safeguard ${without}. There are: ${Object.keys(SAFEGUARDS).join(", ")}.`);
  }

  await clusterUp();
  const image = await loadImages();
  // Loaded late, since they read the kubeconfig.
  const [{ soak }, { kube }] = await Promise.all([import("./run.ts"), import("../support/gel.ts")]);
  const namespace = scriptNamespace("soak");
  await applyNamespaces([namespace]);
  const say = (line: string): void => console.log(`${new Date().toISOString().slice(11, 19)} ${line}`);
  say(`Seed ${seed}, in namespace ${namespace}, which a failed run leaves as it is.`);
  try {
    const tally = await soak({ namespace, seed, faults: Number(faults), without: SAFEGUARDS[without ?? ""], say });
    console.log(JSON.stringify(tally, null, 2));
    await clearNamespace(namespace);
    await installOperator(image);
  } finally {
    kube.close();
  }
});
