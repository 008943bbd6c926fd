import { GROUP } from "../../../crds/constants/labels.ts";
import { isRecord } from "../../../lib/json.ts";
import type { Kind, Metadata } from "../../../lib/kube/objects.ts";

/** Labels and annotations that tools put on a live object, and that do not belong in Git. */
const BOOKKEEPING = [
  `${GROUP}/`,
  "kubectl.kubernetes.io/",
  "argocd.argoproj.io/tracking-id",
  ".toolkit.fluxcd.io/name",
];

/** An object as one would write it by hand. */
export function manifestOf({ apiVersion, kind }: Kind, metadata: Partial<Metadata>, body: object): object {
  const own = (entries: Record<string, string> = {}): object | undefined => {
    const kept = Object.entries(entries).filter(([key]) => !BOOKKEEPING.some((part) => key.includes(part)));
    return kept.length > 0 ? Object.fromEntries(kept) : undefined;
  };
  const { name, namespace, labels, annotations } = metadata;
  return {
    apiVersion,
    kind,
    metadata: { name, namespace, labels: own(labels), annotations: own(annotations) },
    ...body,
  };
}

/** A live object as `kubectl get` prints it. The items of a list may come without their type. */
export function printable<T extends { metadata: Metadata }>({ apiVersion, kind }: Kind, object: T): T {
  return { apiVersion, kind, ...object, metadata: { ...object.metadata, managedFields: undefined } };
}

/** The merge patch that turns `old` into exactly `wanted`. */
export function replacing(old: unknown, wanted: unknown): unknown {
  if (!isRecord(wanted)) return wanted ?? null;
  const before = isRecord(old) ? old : {};
  return Object.fromEntries(
    Object.keys({ ...before, ...wanted }).map((key) => [key, replacing(before[key], wanted[key])]),
  );
}

export function gitOpsOwner({ labels, annotations, managedFields = [] }: Metadata): "Argo CD" | "Flux" | undefined {
  const managers = (managedFields as { manager: string }[]).map(({ manager }) => manager);
  const marks = [...Object.keys({ ...labels, ...annotations }), ...managers];
  if (marks.some((mark) => /^argocd(-.*controller|\.argoproj\.io\/(tracking-id|instance))$/.test(mark)))
    return "Argo CD";
  return marks.some((mark) => /^(kustomize|helm)\.toolkit\.fluxcd\.io\/name$/.test(mark)) ? "Flux" : undefined;
}
