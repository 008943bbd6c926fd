// npm run bench -- [name…]. Prints each figure beside its target, and fails only if a benchmark cannot run.
import { availableParallelism, cpus, loadavg } from "node:os";
import { loadImages } from "../cluster/images/project.ts";
import { installOperator } from "../cluster/install.ts";
import { clusterUp } from "../cluster/lifecycle.ts";
import { runScript } from "../cluster/progress.ts";
import { kube } from "../support/gel.ts";
import { benchBackup } from "./backup.ts";
import { benchBranching } from "./branching.ts";
import { benchCli } from "./cli.ts";
import { benchStartup } from "./startup.ts";

const BENCHMARKS: Record<string, () => Promise<void>> = {
  startup: benchStartup,
  branching: benchBranching,
  cli: benchCli,
  backup: benchBackup,
};

await runScript(async () => {
  const asked = process.argv.slice(2);
  const unknown = asked.find((name) => !(name in BENCHMARKS));
  if (unknown) throw new Error(`There is no benchmark ${unknown}. There are: ${Object.keys(BENCHMARKS).join(", ")}.`);

  await clusterUp();
  await installOperator(await loadImages());
  console.log(`${availableParallelism()} cores, ${cpus()[0]?.model ?? "unknown"}, Node ${process.version}`);
  for (const [name, run] of Object.entries(BENCHMARKS)) {
    if (asked.length > 0 && !asked.includes(name)) continue;
    console.log(`\n${name} (load average ${loadavg()[0]?.toFixed(1) ?? "unknown"})`);
    await run();
  }
  kube.close();
});
