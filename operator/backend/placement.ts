import { dataRecordName, instanceSecretName, type Instance, type InstanceSpec } from "../../crds/index.ts";
import { CONFIG_MAPS, PVCS, SECRETS } from "../../lib/kube/index.ts";
import { statefulSetOf } from "../jobs/pods.ts";
import type { Scope } from "../runtime/index.ts";
import { hasComeBack, readDataRecord } from "./data-record.ts";
import { mountedPvcOf, pvcNameOf } from "./embedded/pvc.ts";
import { TENANT } from "./tenant/connection.ts";
import { upgradeIn, type Upgrade } from "./upgrade-record.ts";

/** The fields of a spec that say where the data is. */
export type Placement = Pick<InstanceSpec, "storage" | "postgres" | "replicas">;

/** A move to `postgres.managed` has the phases of a major upgrade. Its record is an annotation on the data record. */
export interface Move extends Upgrade {
  /** The spec has only one of the two at a time. */
  placements: Record<"from" | "to", Placement>;
}

export async function readMove({ reader, name }: Scope): Promise<Move | undefined> {
  return upgradeIn(await reader.fetch(CONFIG_MAPS, dataRecordName(name))) as Move | undefined;
}

export function placementOf({ spec: { storage, postgres, replicas } }: Instance): Placement {
  return { storage, postgres, replicas };
}

export function placedAt<S extends Scope<Instance>>(scope: S, { storage, postgres, replicas }: Placement): S {
  return {
    ...scope,
    object: { ...scope.object, spec: { ...scope.object.spec, from: undefined, storage, postgres, replicas } },
  };
}

export function isSameBackend(a: Placement, b: Placement): boolean {
  return !a.postgres === !b.postgres && !a.postgres?.managed === !b.postgres?.managed;
}

export interface Location {
  move?: Move;
  /** Where the data is, if the spec names another backend: until the switch of a move, or after a revert of it. */
  elsewhere?: Placement;
}

export async function locateData(scope: Scope<Instance>): Promise<Location> {
  const { spec } = scope.object;
  const move = spec.external ? undefined : await readMove(scope);
  if (!move) return { elsewhere: spec.postgres?.managed && (await placementBeforeEdit(scope)) };
  const placement = move.placements[move.phase === "Switched" || move.phase === "GoingBack" ? "to" : "from"];
  return { move, elsewhere: isSameBackend(placement, spec) ? undefined : placement };
}

/** The edit has taken those fields out of the spec, so they are read from what the operator has made of them. */
async function placementBeforeEdit(scope: Scope<Instance>): Promise<Placement | undefined> {
  const { metadata, status } = scope.object;
  const record = await readDataRecord(scope, scope.object);
  const set = statefulSetOf(scope);
  const { env, args } = set?.spec?.template.spec?.containers[0] ?? {};
  const dsn = env?.find(({ name }) => name === "GEL_SERVER_BACKEND_DSN")?.valueFrom?.secretKeyRef?.name;
  const name = instanceSecretName(scope.name, "backend");
  const inPods = set && (dsn === undefined ? "storage" : dsn === name ? "postgres" : "managed");
  const backend = record
    ? (record.instance === metadata.uid || hasComeBack(scope.object, record)) && record.expected && record.backend
    : status?.version && inPods;

  if (backend === "storage") return { storage: storageInPods(placedAt(scope, { replicas: 1 })), replicas: 1 };
  if (backend !== "postgres") return undefined;
  const replicas = Math.max(set?.spec?.replicas ?? 1, 1);
  const each = Number(args?.find((arg) => arg.startsWith("--max-backend-connections="))?.split("=")[1]);
  const tenantId = (await scope.reader.fetch(SECRETS, name))?.metadata.annotations?.[TENANT];
  return {
    postgres: { dsnSecretRef: { name, key: "dsn" }, tenantId, maxConnections: each * replicas || undefined },
    replicas,
  };
}

function storageInPods(scope: Scope<Instance>): Placement["storage"] {
  const name = mountedPvcOf(scope) ?? pvcNameOf(scope);
  const pvc = scope.reader.get(PVCS, name);
  const isOwn = name === pvcNameOf(scope) && (!pvc || scope.applier.owns(pvc));
  return isOwn ? { size: pvc?.spec?.resources?.requests?.storage } : { existingClaim: name };
}
