import { REASONS, type Reason } from "../../../crds/constants/reasons.ts";
import type { Resource } from "../objects/wait.ts";
import { healthOf } from "./health.ts";

/** The command that most likely helps. NAME is the object, and INSTANCE its Instance. */
const COMMANDS: Partial<Record<Reason, string>> = {
  Stopped: "gelctl instance start NAME",
  ServerCrashed: "gelctl instance logs NAME --previous",
  DataLost: "kubectl get persistentvolumes, or gelctl backup list",
  VolumeDeleting: "gelctl backup create, for each Branch",
  BranchLost: "gelctl backup list --branch NAME",
  ServerUnreachable: "gelctl instance logs INSTANCE",
  RouteNotAccepted: "kubectl describe tlsroutes --selector gel-operator.dev/instance=NAME",
  InstanceNotFound: "gelctl instance create INSTANCE",
  InstanceNotReady: "gelctl instance status INSTANCE",
  ConfigMapNotFound: "gelctl migration apply --branch NAME",
  InvalidMigrations: "gelctl check --offline",
  HistoryDiverged: "gelctl migration status --branch NAME",
  SchemaDrifted: "gelctl migration extract --branch NAME",
  WaitingForLock: "gelctl top INSTANCE",
  MigrationFailed: "gelctl branch retry NAME",
  RehearsalFailed: "gelctl branch retry NAME",
  ApprovalRequired: "gelctl branch approve NAME",
  Expired: "gelctl branch reset NAME",
};

/** What to do about an object that is not Ready. */
export function nextStep(object: Resource, instance: string): string | undefined {
  const { state, reason } = healthOf(object);
  if (state === "ready") return undefined;
  if (!(reason in REASONS)) return "If this lasts, check that the operator runs and watches this namespace.";
  const command = COMMANDS[reason as Reason]?.replace("NAME", object.metadata.name).replace("INSTANCE", instance);
  return REASONS[reason as Reason] + (command === undefined ? "" : `\nTry: ${command}`);
}
