// Apart from the schemas, which only the generator has to build: that takes a program 18 MiB and 60 ms.
import type { Kind } from "../../lib/kube/objects.ts";
import type { Backup } from "../schemas/backup.ts";
import type { Branch } from "../schemas/branch.ts";
import type { Instance } from "../schemas/instance.ts";
import type { Snapshot } from "../schemas/snapshot.ts";
import { API_VERSION } from "./labels.ts";

export const BACKUPS: Kind<Backup> = { apiVersion: API_VERSION, kind: "Backup", plural: "backups" };
export const BRANCHES: Kind<Branch> = { apiVersion: API_VERSION, kind: "Branch", plural: "branches" };
export const INSTANCES: Kind<Instance> = { apiVersion: API_VERSION, kind: "Instance", plural: "instances" };
export const SNAPSHOTS: Kind<Snapshot> = { apiVersion: API_VERSION, kind: "Snapshot", plural: "snapshots" };
