// Apart from the schemas, which only the generator has to build: that takes a program 18 MiB and 60 ms.
import type { Kind } from "../../lib/kube/objects.ts";
import type { Backup } from "../schemas/backup.ts";
import type { Branch } from "../schemas/branch.ts";
import type { Instance } from "../schemas/instance.ts";
import type { Snapshot } from "../schemas/snapshot.ts";
import { KINDS } from "./labels.ts";

export const BACKUPS: Kind<Backup> = KINDS.backup;
export const BRANCHES: Kind<Branch> = KINDS.branch;
export const INSTANCES: Kind<Instance> = KINDS.instance;
export const SNAPSHOTS: Kind<Snapshot> = KINDS.snapshot;
