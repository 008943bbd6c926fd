// The two fields that give data up. A value acts when it is set, or never.
import type { Instance } from "../../../crds/index.ts";
import { readDataRecord, type DataRecord } from "../../backend/data-record.ts";
import type { Scope } from "../../runtime/index.ts";
import type { InstanceScope } from "../../runtime/reconcile-scope.ts";

export interface Decision {
  /** The spec names the id, with a value that is not spent. */
  isMade: boolean;
  /** What to write in order to make it. */
  value: string;
}

/** A value is an id. To ask again after it is spent, it gets `.2`, and so on. */
export function idIn(value: string | undefined): string | undefined {
  return value?.replace(/\.\d+$/, "");
}

export function decisionOn(id: string, value: string | undefined, spent: string | undefined): Decision {
  if (value === undefined || idIn(value) !== id) return { isMade: false, value: id };
  if (value !== spent) return { isMade: true, value };
  return { isMade: false, value: `${id}.${Number(value.slice(id.length + 1) || 1) + 1}` };
}

/** Whether to go back from the upgrade or move with this id. */
export async function acceptanceOf(scope: Scope<Instance>, id: string): Promise<Decision> {
  const record = await readDataRecord(scope, scope.object);
  return decisionOn(id, scope.object.spec.upgrade?.acceptDataLoss, record?.spentAcceptance);
}

/** For the end of a reconcile, which has acted on the values if they were to act. */
export function spentAfter(
  { object: { spec }, status }: InstanceScope,
  record: DataRecord,
): Pick<DataRecord, "spentStartOver" | "spentAcceptance"> {
  const spend = (value: string | undefined, spent: string | undefined, isOpen: boolean): string | undefined =>
    value === spent || !(isOpen || status.conflict) ? value : undefined;
  // A Job or a pod may still find that the storage lacks the data.
  const mayBeLost = status.blockers.some(({ state, reason }) => state === "reconciling" || reason === "DataLost");
  // A stopped Instance takes no writes, and goes back when it starts.
  const isUnread = spec.stopped === true || status.blockers.some(({ reason }) => reason === "Retrying");
  return {
    spentStartOver: spend(spec.startOver, record.spentStartOver, mayBeLost),
    spentAcceptance: spend(spec.upgrade?.acceptDataLoss, record.spentAcceptance, isUnread),
  };
}
