import { text } from "node:stream/consumers";
import type { Reason } from "../../../crds/index.ts";
import { KubeClient, pathOf } from "../../../lib/kube/client.ts";
import { PODS, type Pod } from "../../../lib/kube/index.ts";
import { diagnosePod } from "../../jobs/diagnose.ts";
import { NotReady, Stalled, type Scope } from "../../runtime/index.ts";
import { CLUSTER_LABEL } from "./kinds.ts";

interface LogLine {
  level?: string;
  error?: string;
  record?: { error_severity?: string; message?: string };
}

const PAST_THE_END = ". The archive has no commit after that time. Give an earlier one, or none for all that it has.";

/** Why a Cluster does not come up, if one of its pods shows that. */
export async function diagnoseCluster(
  { context: { kube }, namespace }: Scope,
  cluster: string,
  onCrash: Reason,
): Promise<NotReady | undefined> {
  for (const pod of await kube.list(PODS, { namespace, labelSelector: `${CLUSTER_LABEL}=${cluster}` })) {
    const trouble = diagnosePod(pod, onCrash);
    if (!trouble) continue;
    // CloudNativePG's containers leave no termination message.
    const cause = trouble.reason === onCrash ? lastErrorIn(await readLog(kube, pod).catch(() => "")) : undefined;
    if (cause === undefined) return trouble;
    const way = cause.includes("recovery ended before") ? PAST_THE_END : "";
    return new Stalled(onCrash, `Pod ${pod.metadata.name} has failed: ${cause}${way}`);
  }
  return undefined;
}

/** Postgres's own last words say most, unless they only turn a client away. */
export function lastErrorIn(log: string): string | undefined {
  const lines = log.split("\n").flatMap((line) => {
    try {
      return [JSON.parse(line) as LogLine];
    } catch {
      return [];
    }
  });
  const isFatal = ({ record }: LogLine): boolean =>
    /FATAL|PANIC/.test(record?.error_severity ?? "") &&
    !/^(the database system is|terminating connection)/.test(record?.message ?? "");
  return (lines.findLast(isFatal)?.record?.message ?? lines.findLast(({ level }) => level === "error")?.error)?.slice(
    0,
    500,
  );
}

async function readLog(kube: KubeClient, { metadata, status }: Pod): Promise<string> {
  const failed = status?.containerStatuses?.find(
    ({ state, lastState }) => (state?.terminated ?? lastState?.terminated)?.exitCode,
  );
  const query = { container: failed?.name, tailLines: "200" };
  return text(await kube.transport.open({ method: "GET", path: `${pathOf(PODS, metadata)}/log`, query }));
}
