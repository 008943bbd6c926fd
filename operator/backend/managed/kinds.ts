import type { Condition, Kind, KubeObject, Unmodelled } from "../../../lib/kube/index.ts";

/** The parts of CloudNativePG's Cluster that the operator reads. */
export interface Cluster extends KubeObject {
  spec: Record<string, unknown> & {
    bootstrap?: { recovery?: object };
    imageName?: string;
    instances?: number;
    probes?: { readiness?: object };
    serviceAccountName?: string;
    storage?: { size?: string; storageClass?: string };
  };
  status?: {
    phase?: string;
    phaseReason?: string;
    currentPrimary?: string;
    targetPrimary?: string;
    timelineID?: number;
    /** What new pods get. It follows `spec.imageName`. */
    image?: string;
    readyInstances?: number;
    conditions?: Partial<Condition>[];
  };
}

export function conditionOf(
  cluster: Cluster | undefined,
  type: string,
  status: "True" | "False",
): Partial<Condition> | undefined {
  return cluster?.status?.conditions?.find((one) => one.type === type && one.status === status);
}

interface ObjectStore extends Unmodelled {
  status?: { serverRecoveryWindow?: Record<string, BaseBackups | undefined> };
}

/** What the plugin reports of one archive. It takes a base backup that has failed for a good one. */
export interface BaseBackups {
  firstRecoverabilityPoint?: string;
  lastSuccessfulBackupTime?: string;
}

const apiVersion = "postgresql.cnpg.io/v1";

export const CLUSTERS: Kind<Cluster> = { apiVersion, kind: "Cluster", plural: "clusters" };
export const SCHEDULED_BACKUPS: Kind<Unmodelled> = { apiVersion, kind: "ScheduledBackup", plural: "scheduledbackups" };
export const OBJECT_STORES: Kind<ObjectStore> = {
  apiVersion: "barmancloud.cnpg.io/v1",
  kind: "ObjectStore",
  plural: "objectstores",
};

/** On a Cluster's pods and PVCs. */
export const CLUSTER_LABEL = "cnpg.io/cluster";
export const HIBERNATION = "cnpg.io/hibernation";
export const PLUGIN = "barman-cloud.cloudnative-pg.io";
