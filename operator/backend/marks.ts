import { GROUP, shortHash } from "../../crds/index.ts";
import type { Kind, KubeObject } from "../../lib/kube/index.ts";
import type { Scope } from "../runtime/index.ts";

/** Annotations on a backend's anchor name its protected branches. */
const PREFIX = `protected.${GROUP}/`;

export async function mark(
  { applier }: Scope,
  kind: Kind,
  anchor: KubeObject | undefined,
  branch: string,
  isProtected: boolean,
): Promise<void> {
  const annotation = PREFIX + shortHash(branch, 16);
  if (!anchor || isProtected === (anchor.metadata.annotations?.[annotation] !== undefined)) return;
  await applier.patch(kind, anchor.metadata, {
    metadata: { annotations: { [annotation]: isProtected ? branch : null } },
  });
}

export function protectionMarks(anchor: KubeObject | undefined): Record<string, string> {
  return Object.fromEntries(
    Object.entries(anchor?.metadata.annotations ?? {}).filter(([key]) => key.startsWith(PREFIX)),
  );
}

/** The branches that any of these objects marks as protected. */
export function markedIn(...objects: (KubeObject | undefined)[]): string[] {
  return objects.flatMap((object) => Object.values(protectionMarks(object)));
}
