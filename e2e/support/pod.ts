import { randomBytes } from "node:crypto";
import type { Container as NamedContainer, Pod, PodSpec } from "../../lib/kube/kinds.ts";
import { eventually } from "../cluster/eventually.ts";
import { loadAppImage } from "../cluster/images/project.ts";
import { kubectl } from "../cluster/tools.ts";
import { apply, get } from "./objects.ts";

export type Container = Omit<NamedContainer, "name">;

type Manifest = Pick<Pod, "apiVersion" | "kind"> & { metadata: { name: string }; spec: PodSpec };

/** A pod of one container that runs once and passes the `restricted` Pod Security level. */
export function restrictedPod(name: string, container: Container, spec: Partial<PodSpec> = {}): Manifest {
  const securityContext = { allowPrivilegeEscalation: false, capabilities: { drop: ["ALL"] } };
  return {
    apiVersion: "v1",
    kind: "Pod",
    metadata: { name },
    spec: {
      restartPolicy: "Never",
      terminationGracePeriodSeconds: 1,
      automountServiceAccountToken: false,
      // Without a request, a pod gets next to no time on a busy node.
      containers: [{ name: "main", securityContext, resources: { requests: { cpu: "50m" } }, ...container }],
      ...spec,
      securityContext: { runAsNonRoot: true, seccompProfile: { type: "RuntimeDefault" }, ...spec.securityContext },
    },
  };
}

/** Runs a container to its end and gives its output. If it fails, the error holds the output. */
export async function runPod(namespace: string, container: Container, spec: Partial<PodSpec> = {}): Promise<string> {
  const name = `run-${randomBytes(4).toString("hex")}`;
  await apply(restrictedPod(name, container, spec), namespace);
  try {
    const phase = await eventually(() => finalPhase(namespace, name), { timeout: 120_000, what: `pod ${name} to end` });
    const output = await kubectl(["logs", name], { namespace });
    if (phase === "Failed") throw new Error(`Pod ${name} failed:\n${output}`);
    return output;
  } finally {
    await kubectl(["delete", "pod", name, "--wait=false"], { namespace });
  }
}

async function finalPhase(namespace: string, name: string): Promise<"Succeeded" | "Failed"> {
  const { status } = await get<Pod>("pod", name, namespace);
  if (status?.phase === "Succeeded" || status?.phase === "Failed") return status.phase;
  throw new Error(JSON.stringify(status?.containerStatuses?.[0]?.state ?? status?.conditions));
}

let appImage: Promise<string> | undefined;

/** Runs examples/app with nothing but `envFrom` on a connection Secret, and gives the query's result as JSON text. */
export async function runApp(namespace: string, secretName: string, query: string): Promise<string> {
  appImage ??= loadAppImage();
  return runPod(namespace, { image: await appImage, args: [query], envFrom: [{ secretRef: { name: secretName } }] });
}
