// On the real API server, with simulated Gel servers in real pods.
import { setTimeout as sleep } from "node:timers/promises";
import { EVENTS, PODS } from "../../../lib/kube/kinds.ts";
import type { Kind } from "../../../lib/kube/objects.ts";
import { branchReconciler } from "../../../operator/controllers/branch/reconcile.ts";
import { loadImages } from "../../cluster/images/project.ts";
import { installOperator } from "../../cluster/install.ts";
import { installReleased, upgradeTo } from "../../integrations/released.ts";
import { mutatePods } from "../../support/faults/mutate-pods.ts";
import { kube } from "../../support/gel.ts";
import { scaleOperator } from "../../support/operator.ts";
import { figure, inNamespace, median, seconds } from "../measure.ts";
import { BRANCHES_EACH, Fleet } from "./fleet.ts";
import { awaitFirstReconciles, peakMemoryMib, restartOperator } from "./operator.ts";
import { describeUse, processorDuring } from "./processor.ts";
import { timeSameWrites, writesDuring } from "./writes.ts";

const SMALL = 5;
const LARGE = 50;
const COUNT = LARGE * BRANCHES_EACH;
const CHANGES = 200;
const AUDIT_PERIODS = branchReconciler.resyncPeriods ?? 1;
/** What the operator writes, but pods and events, which its own restart writes too. Those are compared instead. */
const OURS =
  /^(instances|branches|backups|secrets|services|statefulsets|persistentvolumeclaims|jobs|networkpolicies|poddisruptionbudgets)\b/;

/** On one node, the probes of 56 servers would take most of a core from whatever is being measured. */
const FEWER_PROBES = `has(object.spec.containers[0].livenessProbe) ? [
  JSONPatch{op: "remove", path: "/spec/containers/0/livenessProbe"},
  JSONPatch{op: "remove", path: "/spec/containers/0/readinessProbe"}
] : []`;

interface Costs {
  /** Of the operator's processor, for each Branch. */
  newMs: number;
  restMs: number;
  timesSmall: number;
  timesBare: number;
  peakMib: number;
}

export async function benchScale(): Promise<void> {
  console.log("  Servers: SIMULATED, so this measures the operator and says nothing about Gel");
  console.log("  The last release");
  await installReleased();
  const before = await measureFleet({ resyncSeconds: 60, periods: 1 });
  console.log("  This checkout");
  await upgradeTo(await loadImages());
  const now = await measureFleet({ resyncSeconds: 10, periods: AUDIT_PERIODS }, measureChanges);
  await restartOperator();

  const compare = (what: string, cost: keyof Costs, most: number): void =>
    figure(what, `${now[cost].toFixed(1)}, and ${before[cost].toFixed(1)} in the last release`, {
      text: `at most ${most.toFixed(1)}`,
      met: now[cost] <= most,
    });
  compare("Processor ms for a Branch at rest, in each resync", "restMs", before.restMs / 8);
  compare("Processor ms for a new Branch", "newMs", before.newMs / 3);
  compare("1,000 Branches, against the bare writes", "timesBare", 2);
  compare("1,000 Branches, against 100", "timesSmall", 10.5);
  compare("Peak memory in MiB", "peakMib", 130);
}

/** 10,000 Branches at rest, and the memory that each 1,000 take on the way there. */
export async function benchLargeFleet(): Promise<void> {
  await installOperator(await loadImages(), { resources: { limits: { memory: "2Gi" } } });
  await inNamespace(async (namespace) => {
    using fleet = new Fleet(namespace, LARGE);
    await startInstances(namespace, [fleet]);
    const peaks: number[] = [];
    for (const each of [BRANCHES_EACH, 10 * BRANCHES_EACH]) {
      await fleet.addBranches(each);
      await restartOperator();
      peaks.push(await peakMemoryMib());
    }
    const [small = NaN, large = NaN] = peaks;
    figure("Peak memory after a start, with 1,000 and 10,000", `${small.toFixed(0)} and ${large.toFixed(0)} MiB`, {
      text: "at most 10 times",
      met: large <= 10 * small,
    });
    const share = (await measureRest(fleet, { resyncSeconds: 30, periods: AUDIT_PERIODS })) / 300;
    figure("Cores at rest, with the default resync", share.toFixed(3), { text: "under 0.2", met: share < 0.2 });
  });
  await installOperator(await loadImages());
}

async function startInstances(namespace: string, fleets: Fleet[]): Promise<void> {
  const undo = await mutatePods(namespace, "true", [
    { patchType: "JSONPatch", jsonPatch: { expression: FEWER_PROBES } },
  ]);
  await Promise.all(fleets.map((one) => one.startInstances())).finally(undo);
}

/** A resync that is shorter than the default, and the number of them in which every Branch is reconciled. */
interface Rest {
  resyncSeconds: number;
  periods: number;
}

async function measureFleet(rest: Rest, more?: (fleet: Fleet) => Promise<void>): Promise<Costs> {
  return inNamespace(async (namespace) => {
    using warming = new Fleet(namespace, 1, "warm-");
    using small = new Fleet(namespace, SMALL, "small-");
    using fleet = new Fleet(namespace, LARGE);
    // All servers run throughout, so that what is left of the node's upkeep weighs the same on every figure.
    await startInstances(namespace, [warming, small, fleet]);
    let smallSeconds = NaN;
    for (const one of [warming, small]) {
      smallSeconds = await seconds(() => one.addBranches());
      await one.removeBranches();
    }
    figure(`${SMALL * BRANCHES_EACH} Branches on ${SMALL} Instances become Ready`, `${smallSeconds.toFixed(1)} s`);
    const growth = await measureGrowth(fleet, smallSeconds);
    await more?.(fleet);
    return { ...growth, restMs: (1000 * (await measureRest(fleet, rest))) / COUNT };
  });
}

async function measureGrowth(fleet: Fleet, smallSeconds: number): Promise<Omit<Costs, "restMs">> {
  let took = NaN;
  let processor: Record<string, number> = {};
  const writes = await writesDuring(async () => {
    processor = await processorDuring(async () => (took = await seconds(() => fleet.addBranches())));
    // The last events follow the last status.
    await sleep(1000);
  });
  figure("1,000 Branches on 50 Instances become Ready", `${took.toFixed(1)} s`);
  figure("  processor time", describeUse(processor));
  figure("  writes", JSON.stringify(writes));
  const peakMib = await peakMemoryMib();

  await scaleOperator(0);
  const bare = await timeSameWrites(fleet.namespace, writes);
  figure("The same writes without the operator", `${bare.toFixed(1)} s`);
  await scaleOperator(1);
  await awaitFirstReconciles();
  const newMs = (1000 * (processor.operator ?? NaN)) / COUNT;
  return { newMs, peakMib, timesSmall: took / smallSeconds, timesBare: took / bare };
}

/** Gives the operator's processor seconds in one resync. They include its Instances, and a share of the slower audit. */
async function measureRest(fleet: Fleet, { resyncSeconds, periods }: Rest): Promise<number> {
  await measureQuiet(fleet, "Across an upgrade", () => restartOperator(resyncSeconds));
  // A resync is up to a tenth late.
  const used = await measureQuiet(fleet, "At rest", () => sleep(1100 * periods * resyncSeconds));
  return used / (1.1 * periods);
}

/** From the start of the write to the ConfigMap until the migration arrives at the server. */
async function measureChanges(fleet: Fleet): Promise<void> {
  const began: number[] = [];
  for (let round = 0; round < CHANGES; round++) began.push(await fleet.migrate(round % fleet.size));
  const delays: number[] = [];
  for (const [round, time] of began.entries()) {
    const changes = await fleet.changesOn(round % fleet.size);
    const arrival = changes.find((change) => change.time >= time && change.statement.startsWith("create migration"));
    delays.push((arrival?.time ?? Infinity) - time);
  }
  const p99 = delays.toSorted((a, b) => a - b)[Math.ceil(0.99 * CHANGES) - 1] ?? NaN;
  const measured = `median ${median(delays)} ms, p99 ${p99} ms`;
  figure(`${CHANGES} ConfigMap changes, one by one, reach a server`, measured, {
    text: "p99 under 500",
    met: p99 < 500,
  });
}

/** Gives the operator's processor seconds. */
async function measureQuiet(fleet: Fleet, when: string, work: () => Promise<unknown>): Promise<number> {
  const versions = async (kind: Kind): Promise<string[]> =>
    (await kube.list(kind, { namespace: fleet.namespace, metadataOnly: true })).map(
      ({ metadata }) => metadata.resourceVersion ?? "",
    );
  await sleep(3000);
  const [since, before] = [Date.now(), new Set([...(await versions(PODS)), ...(await versions(EVENTS))])];
  let processor: Record<string, number> = {};
  const counted = await writesDuring(async () => (processor = await processorDuring(work)));
  const took = (Date.now() - since) / 1000;
  const news = async (kind: Kind): Promise<number> =>
    (await versions(kind)).filter((version) => !before.has(version)).length;
  const writes = Object.entries(counted).reduce(
    (sum, [key, count = 0]) => sum + (OURS.test(key) ? count : 0),
    await news(EVENTS),
  );
  let statements = 0;
  for (let index = 0; index < fleet.size; index++) {
    statements += (await fleet.changesOn(index)).filter(({ time }) => time >= since).length;
  }
  const pods = await news(PODS);
  const measured = `${writes} writes, ${statements} changes in Gel, ${pods} pods changed`;
  figure(`${when}, in ${took.toFixed(0)} s`, measured, { text: "none", met: writes + statements + pods === 0 });
  figure("  processor time", describeUse(processor));
  return processor.operator ?? NaN;
}
