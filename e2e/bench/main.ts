// npm run bench -- [name…]. Prints each figure beside its target, and fails only if a benchmark cannot run.
import { availableParallelism, cpus, loadavg } from "node:os";
import { runScript } from "../../scripts/progress.ts";
import { loadImages } from "../cluster/images/project.ts";
import { installOperator } from "../cluster/install.ts";
import { clusterUp } from "../cluster/lifecycle.ts";

// Loaded late, since they read the kubeconfig of a cluster that may have to be started first.
const BENCHMARKS: Record<string, () => Promise<void>> = {
  startup: async () => (await import("./startup.ts")).benchStartup(),
  branching: async () => (await import("./branching.ts")).benchBranching(),
  snapshots: async () => (await import("./snapshots.ts")).benchSnapshots(),
  masking: async () => (await import("./masking.ts")).benchMasking(),
  locks: async () => (await import("./locks.ts")).benchLocks(),
  rewrite: async () => (await import("./locks.ts")).benchRewrite(),
  undo: async () => (await import("./undo.ts")).benchUndo(),
  cli: async () => (await import("./cli.ts")).benchCli(),
  backup: async () => (await import("./backup.ts")).benchBackup(),
  rows: async () => (await import("./rows.ts")).benchRows(),
  features: async () => (await import("./features.ts")).benchFeatures(),
  history: async () => (await import("./features.ts")).benchHistory(),
  failover: async () => (await import("./failover.ts")).benchFailover(),
  postgres: async () => (await import("./postgres-failover.ts")).benchPostgresFailover(),
  tenants: async () => (await import("./tenants.ts")).benchTenants(),
  secrets: async () => (await import("./scale/secrets.ts")).benchUnrelatedSecrets(),
  scale: async () => (await import("./scale/main.ts")).benchScale(),
  "large-fleet": async () => (await import("./scale/main.ts")).benchLargeFleet(),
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
  (await import("../support/gel.ts")).kube.close();
});
