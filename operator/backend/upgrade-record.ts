import { GROUP, LABELS } from "../../crds/constants/labels.ts";
import { instanceSecretName, serverName } from "../../crds/helpers/names.ts";
import type { Instance } from "../../crds/schemas/instance.ts";
import type { UpgradeStatus } from "../../crds/schemas/major-upgrade.ts";
import { hasStatus } from "../../lib/kube/errors.ts";
import type { Pvc } from "../../lib/kube/kinds.ts";
import type { KubeObject, ObjectName } from "../../lib/kube/objects.ts";
import type { Release } from "../manifests/pod-template.ts";
import type { ObjectCache } from "../runtime/applier.ts";
import type { Context } from "../runtime/context.ts";
import { Waiting } from "../runtime/not-ready.ts";
import type { Pass } from "../runtime/scope.ts";

export interface Side extends Release {
  version: string;
}

/**
 * Where a major upgrade stands, and so which storage has the data. It is an annotation on the new PVC, or on
 * the Secret that has the Postgres tenant. So it lasts as long as the data, and one write is the switch.
 */
export interface Upgrade {
  phase: UpgradeStatus["phase"];
  /** When the phase began. */
  since: string;
  from: Side;
  to: Side & { storage: string };
  id?: string;
  failure?: { message: string; inputs: string };
  isOldGone?: boolean;
  /** The user's PVC, if the upgrade began on one. */
  existingClaim?: string;
  /** By which each side's storage is known. */
  adminIds?: Record<"from" | "to", string>;
}

export const UPGRADE = `${GROUP}/upgrade`;

const ATTEMPTS = 5;

export async function readUpgrade(pass: Pass<Instance>): Promise<Upgrade | undefined> {
  if (!pass.object.spec.postgres) return upgradeIn(upgradePvcOf(pass.context, pass.object.metadata));
  return upgradeIn(await pass.read(pass.context.caches.secrets, instanceSecretName(pass.name, "backend")));
}

/** The PVC that an Instance serves from. */
export function pvcNameOf(context: Context, instance: ObjectName): string {
  const upgrade = upgradeIn(upgradePvcOf(context, instance));
  return upgrade?.phase === "Switched"
    ? upgrade.to.storage
    : (existingClaimOf(context, instance) ?? serverName(instance.name));
}

/** The object with the record, as the API server has it now. It is an error if the upgrade has moved on. */
export async function confirmPhase(pass: Pass<Instance>, upgrade: Upgrade): Promise<KubeObject> {
  const name = pass.object.spec.postgres ? instanceSecretName(pass.name, "backend") : upgrade.to.storage;
  const holder = await pass.context.kube.get(storeOf(pass).kind, { namespace: pass.namespace, name });
  const live = upgradeIn(holder);
  if (holder && live?.phase === upgrade.phase && live.since === upgrade.since) return holder;
  throw new Waiting("Upgrading", "The upgrade has moved on.");
}

/** `null` removes the record. `annotations` are written with it, in one step. */
export async function saveUpgrade(
  pass: Pass<Instance>,
  upgrade: Upgrade,
  change: Partial<Upgrade> | null,
  annotations: Record<string, string> = {},
): Promise<void> {
  const store = storeOf(pass);
  const text = change && JSON.stringify({ ...upgrade, since: new Date().toISOString(), ...change });
  for (let attempts = 1; ; attempts++) {
    const { metadata } = await confirmPhase(pass, upgrade);
    const patch = { resourceVersion: metadata.resourceVersion, annotations: { ...annotations, [UPGRADE]: text } };
    try {
      store.remember(await pass.context.kube.patch(store.kind, metadata, { metadata: patch }));
      return;
    } catch (error) {
      if (!hasStatus(error, 409) || attempts === ATTEMPTS) throw error;
    }
  }
}

function storeOf({ object, context: { caches } }: Pass<Instance>): ObjectCache<KubeObject> {
  return object.spec.postgres ? caches.secrets : caches.pvcs;
}

/** A user who names another PVC since means that one, wherever an upgrade has moved the data. */
function upgradePvcOf(context: Context, instance: ObjectName): Pvc | undefined {
  const named = existingClaimOf(context, instance);
  return context.caches.pvcs.list(instance.namespace).find((pvc) => {
    const upgrade = pvc.metadata.labels?.[LABELS.instance] === instance.name ? upgradeIn(pvc) : undefined;
    return upgrade && (named === undefined || named === upgrade.existingClaim);
  });
}

function existingClaimOf({ caches }: Context, instance: ObjectName): string | undefined {
  return caches.instances.get(instance)?.spec.storage?.existingClaim;
}

/** A PVC that is being deleted still counts if it has the data: its pod may be serving. */
function upgradeIn(holder: KubeObject | undefined): Upgrade | undefined {
  const text = holder?.metadata.annotations?.[UPGRADE];
  const upgrade = text === undefined ? undefined : (JSON.parse(text) as Upgrade);
  return holder?.metadata.deletionTimestamp === undefined || upgrade?.phase === "Switched" ? upgrade : undefined;
}
