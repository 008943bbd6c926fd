import { setMaxListeners } from "node:events";
import { setFlagsFromString } from "node:v8";
import { pino } from "pino";
import { explain } from "../lib/gel/errors.ts";
import { KubeClient } from "../lib/kube/client.ts";
import { inClusterAccess } from "../lib/kube/in-cluster.ts";
import { Election } from "../lib/kube/leader.ts";
import { backupReconciler } from "./controllers/backup/reconcile.ts";
import { branchReconciler } from "./controllers/branch/reconcile.ts";
import { DriftController } from "./controllers/drift/controller.ts";
import { instanceReconciler } from "./controllers/instance/reconcile.ts";
import { ScheduleController } from "./controllers/schedule/controller.ts";
import { snapshotReconciler } from "./controllers/snapshot/reconcile.ts";
import { serveEndpoints } from "./metrics/endpoints.ts";
import { Metrics } from "./metrics/metrics.ts";
import { parseOptions } from "./options.ts";
import { assignsUserIds } from "./platform.ts";
import { Controller } from "./runtime/controller.ts";
import { Dependencies } from "./runtime/dependencies.ts";
import { topics, type Context } from "./runtime/index.ts";
import { Locks } from "./runtime/locks.ts";
import { Tasks } from "./runtime/tasks.ts";
import { SharedServers } from "./server/shared.ts";
import { createCaches } from "./watches.ts";

const SHUTDOWN_DEADLINE_MS = 10_000;

// V8 otherwise lets garbage grow to several times what is in use before it collects any.
setFlagsFromString("--heap-growing-percent=40");

const log = pino({
  base: undefined,
  timestamp: pino.stdTimeFunctions.isoTime,
  formatters: { level: (level) => ({ level }) },
});

async function run(): Promise<number> {
  const flags = parseOptions(process.argv.slice(2), process.env);
  const options = { ...flags, namespace: flags.lease.namespace, assignedUserIds: flags.assignedUserIds ?? false };
  log.level = options.logLevel;
  const stopping = new AbortController();
  const { signal } = stopping;
  // Every open connection listens for the shutdown.
  setMaxListeners(0, signal);
  for (const name of ["SIGTERM", "SIGINT"]) process.once(name, () => stopping.abort());
  signal.addEventListener("abort", () => setTimeout(() => process.exit(1), SHUTDOWN_DEADLINE_MS).unref());

  const config = inClusterAccess(process.env);
  const election = new Election(new KubeClient(config, { fieldManager: "gel-operator" }), {
    ...options,
    onError: (error) => log.warn({ error: explain(error) }, "cannot reach the lease"),
  });
  const assertLeading = (): void => {
    if (!election.leading) throw new Error("this operator no longer leads");
  };
  const kube = new KubeClient(config, { fieldManager: "gel-operator", beforeWrite: assertLeading });
  const dependencies = new Dependencies();
  const caches = createCaches(kube, options.namespaces, dependencies, log);
  const servers = new SharedServers();
  const metrics = new Metrics(caches, servers, () => election.leading);
  const tasks = new Tasks(signal, (server) => dependencies.changed(topics.idle(server)));
  const locks = new Locks();
  const context: Context = {
    options,
    kube,
    caches,
    dependencies,
    tasks,
    locks,
    servers,
    metrics,
    log,
    signal,
    assertLeading,
  };
  const controllers = [
    new Controller(instanceReconciler(options), context),
    new Controller(branchReconciler, context),
    new Controller(backupReconciler, context),
    new Controller(snapshotReconciler, context),
    new ScheduleController(context),
    new DriftController(context),
  ];

  // A standby fills its caches too, so that it is ready to take over, and a rollout can tell that it works.
  const started = caches.start(signal).then(async () => {
    options.assignedUserIds = flags.assignedUserIds ?? (await assignsUserIds(kube, log, signal));
  });
  await serveEndpoints(options.port, metrics, started);
  await Promise.race([started, new Promise((resolve) => signal.addEventListener("abort", resolve))]);
  const { namespaces, identity, assignedUserIds } = options;
  log.info({ namespaces, identity, assignedUserIds }, "waiting for the lease");
  await election.acquire(signal);

  if (election.leading) {
    log.info("leading");
    for (const controller of controllers) controller.start();
    await election.hold(signal);
  }
  const lost = !signal.aborted;
  log.info(lost ? "lost the lease; stopping" : "stopping");
  stopping.abort();
  await Promise.all([...controllers.map((controller) => controller.stop()), tasks.drain()]);
  await election.release();
  return lost ? 1 : 0;
}

function crash(error: unknown): never {
  log.fatal({ error: explain(error) }, "cannot continue");
  process.exit(1);
}

process.on("uncaughtException", crash);
process.exit(await run().catch(crash));
