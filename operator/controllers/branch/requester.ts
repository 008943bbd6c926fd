// Kubernetes records which client has written a field, but not which user. So all that is known here is self-declared.
import {
  BRANCHES,
  COMMIT_ANNOTATION,
  requestsIn,
  stampAnnotation,
  type Branch,
  type Requester,
  type RequestKind,
  type Stamp,
} from "../../../crds/index.ts";
import { CONFIG_MAPS, writerOf, type KubeObject } from "../../../lib/kube/index.ts";
import type { Scope } from "../../runtime/index.ts";

const LONGEST_NAME = 253;

/** Who has made the request that the spec has. `path` leads to its field. */
export async function requesterOf(scope: Scope<Branch>, kind: RequestKind, path: string[]): Promise<Requester> {
  const live = await scope.reader.getLive(BRANCHES, scope.name);
  const field = ["spec", ...path];
  // Git may have taken a request back and made the same one again, which leaves the stamp of the first.
  const isStamped = writerOf(live, field)?.owns(["metadata", "annotations", stampAnnotation(kind)]);
  return (isStamped ? stampOf(scope.object, kind) : undefined) ?? writerIn(live, field);
}

export function requesterOfReset(scope: Scope<Branch>): Promise<Requester> {
  return requesterOf(scope, "reset", ["reset", "token"]);
}

/** Whoever has moved the pin, or else has written the files. A follower without a pin is asked by nobody. */
export async function requesterOfMigrations(scope: Scope<Branch>): Promise<Requester | undefined> {
  const { configMaps, toRevision } = scope.object.spec.migrations ?? {};
  if (toRevision !== undefined) return requesterOf(scope, "migrations", ["migrations", "toRevision"]);
  const last = configMaps?.at(-1);
  if (last === undefined) return undefined;
  const configMap = await scope.reader.getLive(CONFIG_MAPS, last);
  const field = configMap?.binaryData ? "binaryData" : "data";
  const writer = writerIn(configMap, [
    field,
    ...Object.keys(configMap?.[field] ?? {})
      .sort()
      .slice(-1),
  ]);
  const stamped = stampOf(scope.object, "migrations");
  return stamped && stamped.client === writer.client ? stamped : writer;
}

function stampOf({ metadata, spec }: Branch, kind: RequestKind): Requester | undefined {
  try {
    const { request, client, user, commit } = JSON.parse(metadata.annotations?.[stampAnnotation(kind)] ?? "") as Stamp;
    if (request !== requestsIn(spec)[kind]) return undefined;
    return { client: asName(client), user: asName(user), commit: asName(commit) };
  } catch {
    // There is none, or someone has edited it.
    return undefined;
  }
}

function writerIn(object: KubeObject | undefined, path: string[]): Requester {
  const writer = writerOf(object, path);
  // A patch by hand leaves the commit that a GitOps tool has noted.
  const hasCommit = writer?.owns(["metadata", "annotations", COMMIT_ANNOTATION]);
  const commit = hasCommit ? asName(object?.metadata.annotations?.[COMMIT_ANNOTATION]) : undefined;
  return { client: writer?.name, commit };
}

function asName(value: unknown): string | undefined {
  return typeof value === "string" ? value.slice(0, LONGEST_NAME) : undefined;
}
