import { BRANCHES, INSTANCES } from "../../../crds/constants/kinds.ts";
import type { Kind } from "../../../lib/kube/objects.ts";
import { eventually } from "../../cluster/eventually.ts";
import { release } from "../../cluster/release.ts";
import { kubectl } from "../../cluster/tools.ts";
import { kube } from "../../support/gel.ts";
import { awaitReplicas } from "../../support/operator.ts";
import { operatorMetric } from "../measure.ts";

/** Since the operator has started. */
export async function peakMemoryMib(): Promise<number> {
  const [{ metadata, status: pod }] = await awaitReplicas(1);
  if (pod?.containerStatuses?.[0]?.restartCount !== 0)
    throw new Error("The operator has crashed, or run out of memory.");
  const status = await kubectl(["exec", metadata.name, "--", "cat", "/proc/1/status"], {
    namespace: release.namespace,
  });
  return Number(/VmHWM:\s*(\d+)/.exec(status)?.[1]) / 1024;
}

/** As an upgrade does: a new pod takes over from the old one. */
export async function restartOperator(resyncSeconds = 300): Promise<void> {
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

export async function awaitFirstReconciles(): Promise<void> {
  for (const kind of [INSTANCES, BRANCHES] as Kind[]) {
    const length = (await kube.list(kind, { metadataOnly: true })).filter(
      ({ metadata }) => !release.shared || release.watched.includes(metadata.namespace),
    ).length;
    const reconciles = (): Promise<number> =>
      operatorMetric(`gel_operator_reconcile_duration_seconds_count{kind="${kind.kind}"}`);
    await eventually(async () => length === 0 || (await reconciles()) >= length, { timeout: 600_000, interval: 1000 });
  }
}
