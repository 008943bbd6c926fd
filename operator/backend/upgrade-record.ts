import { GROUP, type UpgradeStatus } from "../../crds/index.ts";
import { hasStatus, type Kind, type KubeObject } from "../../lib/kube/index.ts";
import type { Release } from "../manifests/pod-template.ts";
import { Waiting, type Scope } from "../runtime/index.ts";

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

/** The object that has the record as an annotation. */
export interface Holder {
  kind: Kind;
  name: string;
}

/** A backend's part in a major upgrade: the second storage, and the record. */
export interface UpgradeStorage {
  /** The PVC or tenant that the Instance had before. */
  readonly oldName: string;
  holderOf: (upgrade: Upgrade) => Holder;
  read: () => Promise<Upgrade | undefined>;
  /** Records it with storage that nothing else has ever used: moving branches there drops what it holds. */
  begin: (upgrade: Omit<Upgrade, "to">, to: Side) => Promise<Upgrade>;
  /** Writes the record again, if the storage can have outlasted it. */
  recover: (upgrade: Upgrade) => Promise<Upgrade | undefined>;
  /** Before another attempt, which may need the free space that the last one lacked. */
  grow: (upgrade: Upgrade) => Promise<void>;
  /** The annotations that go to the new storage at the switch. */
  inherited: () => Record<string, string>;
  hasOld: (upgrade: Upgrade) => boolean;
  /** Both give a sentence on what became of the storage. */
  deleteOld: (upgrade: Upgrade) => Promise<string>;
  deleteNew: (upgrade: Upgrade) => Promise<string>;
}

/** The object with the record, as the API server has it now. It is an error if the upgrade has moved on. */
export async function confirmPhase({ reader }: Scope, { kind, name }: Holder, upgrade: Upgrade): Promise<KubeObject> {
  const holder = await reader.getLive(kind, name);
  const live = upgradeIn(holder);
  if (holder && live?.phase === upgrade.phase && live.since === upgrade.since) return holder;
  throw new Waiting("Upgrading", "The upgrade has moved on.");
}

/** Replaces the record `before` with `after`, or removes it. `annotations` are written with it, in one step. */
export async function saveUpgrade(
  scope: Scope,
  holder: Holder,
  { before, after }: { before: Upgrade; after: Upgrade | null },
  annotations: Record<string, string> = {},
): Promise<void> {
  const text = after && JSON.stringify(after);
  for (let attempts = 1; ; attempts++) {
    const { metadata } = await confirmPhase(scope, holder, before);
    const patch = { resourceVersion: metadata.resourceVersion, annotations: { ...annotations, [UPGRADE]: text } };
    try {
      await scope.applier.patch(holder.kind, metadata, { metadata: patch });
      return;
    } catch (error) {
      if (!hasStatus(error, 409) || attempts === ATTEMPTS) throw error;
    }
  }
}

/** A PVC that is being deleted still counts if it has the data: its pod may be serving. */
export function upgradeIn(holder: KubeObject | undefined): Upgrade | undefined {
  const text = holder?.metadata.annotations?.[UPGRADE];
  const upgrade = text === undefined ? undefined : (JSON.parse(text) as Upgrade);
  return holder?.metadata.deletionTimestamp === undefined || upgrade?.phase === "Switched" ? upgrade : undefined;
}
