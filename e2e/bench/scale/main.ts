import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { BRANCHES } from "../../../crds/schemas/branch.ts";
import { INSTANCES } from "../../../crds/schemas/instance.ts";
import { EVENTS, PODS, SECRETS } from "../../../lib/kube/kinds.ts";
import type { Kind } from "../../../lib/kube/objects.ts";
import { eventually } from "../../cluster/eventually.ts";
import { release } from "../../cluster/release.ts";
import { kubectl } from "../../cluster/tools.ts";
import { mutatePods } from "../../support/faults/mutate-pods.ts";
import { kube } from "../../support/gel.ts";
import { awaitReplicas, scaleOperator } from "../../support/operator.ts";
import { figure, inNamespace, median, operatorMemoryMib, operatorMetric, seconds } from "../measure.ts";
import { BRANCHES_EACH, Fleet, forEachOf } from "./fleet.ts";
import { describeUse, processorDuring } from "./processor.ts";
import { timeSameWrites, writesDuring } from "./writes.ts";

const [SMALL, LARGE] = [5, 50];
const CHANGES = 200;
const UNRELATED = { count: 600, bytes: 500_000 };
/** Shorter than the default, so that every object is reconciled again while the fleet rests. */
const RESYNC_SECONDS = 60;
/** What the operator writes, but pods and events, which its own restart writes too. Those are compared instead. */
const OURS =
  /^(instances|branches|backups|secrets|services|statefulsets|persistentvolumeclaims|jobs|networkpolicies|poddisruptionbudgets)\b/;

/** On one node, the probes of 56 servers would take most of a core from whatever is being measured. */
const FEWER_PROBES = `has(object.spec.containers[0].livenessProbe) ? [
  JSONPatch{op: "remove", path: "/spec/containers/0/livenessProbe"},
  JSONPatch{op: "remove", path: "/spec/containers/0/readinessProbe"}
] : []`;

/** On the real API server, with simulated Gel servers in real pods. */
export async function benchScale(): Promise<void> {
  console.log("  Servers: SIMULATED, so this measures the operator and says nothing about Gel");
  await inNamespace(async (namespace) => {
    using warming = new Fleet(namespace, 1, "warm-");
    using small = new Fleet(namespace, SMALL, "small-");
    using fleet = new Fleet(namespace, LARGE);
    const undo = await mutatePods(namespace, "true", [
      { patchType: "JSONPatch", jsonPatch: { expression: FEWER_PROBES } },
    ]);
    // All servers run throughout, so that what is left of the node's upkeep weighs the same on every figure.
    await Promise.all([warming, small, fleet].map((one) => one.startInstances())).finally(undo);
    let smallSeconds = NaN;
    for (const one of [warming, small]) {
      smallSeconds = await seconds(() => one.addBranches());
      await one.removeBranches();
    }
    figure(`${SMALL * BRANCHES_EACH} Branches on ${SMALL} Instances become Ready`, `${smallSeconds.toFixed(1)} s`);
    await measureGrowth(fleet, smallSeconds);
    await measureChanges(fleet);
    await measureQuiet(fleet, "Across an upgrade", () => restartOperator(RESYNC_SECONDS));
    await measureQuiet(fleet, "At rest", () => sleep(1150 * RESYNC_SECONDS));
    await measurePeak("The operator's peak memory since the upgrade");
  });
  await restartOperator();
}

export function benchUnrelatedSecrets(): Promise<void> {
  return inNamespace(async (namespace) => {
    const settled = async (): Promise<number> => (await sleep(15_000), operatorMemoryMib());
    await restartOperator();
    const before = await settled();
    await forEachOf(UNRELATED.count, (index) => {
      const data = { blob: randomBytes(UNRELATED.bytes).toString("base64") };
      return kube.create(SECRETS, { metadata: { namespace, name: `unrelated-${index}` }, data });
    });
    const watched = await settled();
    await restartOperator();
    for (const [when, after] of [
      ["as they are made", watched],
      ["after a restart", await settled()],
    ] as const) {
      const target = { text: "under 10 more", met: after - before < 10 };
      figure(
        `600 unrelated Secrets of 500 KB, ${when}`,
        `${(after - before).toFixed(1)} MiB more than ${before.toFixed(0)}`,
        target,
      );
    }
  });
}

async function measureGrowth(fleet: Fleet, smallSeconds: number): Promise<void> {
  let took = NaN;
  let processor: Record<string, number> = {};
  const writes = await writesDuring(async () => {
    processor = await processorDuring(async () => (took = await seconds(() => fleet.addBranches())));
    // The last events follow the last status.
    await sleep(1000);
  });
  figure("1,000 Branches on 50 Instances become Ready", `${took.toFixed(1)} s`);
  figure("  processor time", describeUse(processor));
  const eachMs = (1000 * (processor.operator ?? NaN)) / (fleet.size * BRANCHES_EACH);
  figure("  of the operator, for each Branch", `${eachMs.toFixed(0)} ms`, { text: "at most 35", met: eachMs <= 35 });
  figure("  writes", JSON.stringify(writes));
  figure("  as a multiple of the 100", (took / smallSeconds).toFixed(1), {
    text: "at most 10.5",
    met: took <= 10.5 * smallSeconds,
  });
  await measurePeak("  the operator's peak memory");

  await scaleOperator(0);
  const bare = await timeSameWrites(fleet.namespace, writes);
  figure("The same writes without the operator", `${bare.toFixed(1)} s`);
  figure("  the 1,000 as a multiple of that", (took / bare).toFixed(2), {
    text: "at most 2.5",
    met: took <= 2.5 * bare,
  });
  await scaleOperator(1);
  await awaitFirstReconciles();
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

async function measureQuiet(fleet: Fleet, when: string, work: () => Promise<unknown>): Promise<void> {
  const versions = async (kind: Kind): Promise<string[]> =>
    (await kube.list(kind, { namespace: fleet.namespace, metadataOnly: true })).map(
      ({ metadata }) => metadata.resourceVersion ?? "",
    );
  await sleep(3000);
  const [since, before] = [Date.now(), new Set([...(await versions(PODS)), ...(await versions(EVENTS))])];
  let processor = "";
  const counted = await writesDuring(async () => (processor = describeUse(await processorDuring(work))));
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
  figure("  processor time", processor);
}

async function measurePeak(what: string): Promise<void> {
  const [{ metadata, status: pod }] = await awaitReplicas(1);
  if (pod?.containerStatuses?.[0]?.restartCount !== 0)
    throw new Error("The operator has crashed, or run out of memory.");
  const status = await kubectl(["exec", metadata.name, "--", "cat", "/proc/1/status"], {
    namespace: release.namespace,
  });
  const mib = Number(/VmHWM:\s*(\d+)/.exec(status)?.[1]) / 1024;
  figure(what, `${mib.toFixed(0)} MiB`, { text: "under 130", met: mib < 130 });
}

/** As an upgrade does: a new pod takes over from the old one. */
async function restartOperator(resyncSeconds = 300): Promise<void> {
  const deployment = `deployment/${release.fullName}`;
  const inOperator = (...args: string[]): Promise<string> => kubectl(args, { namespace: release.namespace });
  const given = JSON.parse(await inOperator("get", deployment, "--output=jsonpath={..args}")) as string[];
  const args = given.map((flag) => flag.replace(/^(--resync-seconds=).*/, `$1${resyncSeconds}`));
  const template = {
    metadata: { annotations: { restart: crypto.randomUUID() } },
    spec: { containers: [{ name: "operator", args }] },
  };
  await inOperator("patch", deployment, `--patch=${JSON.stringify({ spec: { template } })}`);
  await inOperator("rollout", "status", deployment);
  await awaitReplicas(1);
  await awaitFirstReconciles();
}

async function awaitFirstReconciles(): Promise<void> {
  for (const kind of [INSTANCES, BRANCHES] as Kind[]) {
    const length = (await kube.list(kind, { metadataOnly: true })).filter(
      ({ metadata }) => !release.shared || release.watched.includes(metadata.namespace),
    ).length;
    const reconciles = (): Promise<number> =>
      operatorMetric(`gel_operator_reconcile_duration_seconds_count{kind="${kind.kind}"}`);
    await eventually(async () => length === 0 || (await reconciles()) >= length, { timeout: 600_000, interval: 1000 });
  }
}
