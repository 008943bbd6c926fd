import { GROUP, type InstanceStatus } from "../../crds/index.ts";
import type { Container, Kind, OwnerReference, Pod, PodSpec, StatefulSet } from "../../lib/kube/index.ts";
import type { Release, ServerPod } from "../manifests/pod-template.ts";
import type { NotReady, Scope, Task } from "../runtime/index.ts";
import type { Finding } from "../worker/data-check.ts";
import type { DataRecord } from "./data-record.ts";
import type { UpgradeStorage } from "./upgrade-record.ts";

/** The newest version that has opened the data. It is kept on the backend's `anchor`. */
export const DATA_VERSION = `${GROUP}/data-version`;

/** Thrown for storage that does not have the Instance's data. */
export class WrongStorage extends Error {
  constructor(readonly finding: Finding | "missing") {
    super(`the storage is ${finding}`);
  }
}

/** What is wrong, and does not keep the pods from starting. */
export interface Findings {
  warnings?: string[];
  blocker?: NotReady;
  status?: Pick<InstanceStatus, "postgres" | "recoverable">;
  /** For storage that no watch shows. */
  requeueAt?: number;
}

export interface Commit {
  committed: Date | null;
  /** It has that commit, or comes after the one that does. */
  segment: string;
}

/** By a Cluster's uid: commits that were not known to be in its archive, oldest first. */
export type UnarchivedCommits = Map<string, Commit[]>;

/** What the Instance's own pods run. While `paused` there are none. */
export type Serving = Release & { paused?: boolean };

/** What the pods are about to run, and on which data. */
export interface Rollout {
  release: Serving;
  record: DataRecord;
  live: StatefulSet | undefined;
  /** Keyed, so that it says nothing about a password. */
  digest: (text: string) => string;
}

/** A copy of the storage as it was at an earlier time. */
export interface Recovery {
  /** A server's pod on it. */
  serverPod: (release: Release) => ServerPod;
  /** Returns when that pod can start. All that it makes goes when `owner` does, and its Job is `requester`'s. */
  run: (requester: Scope, owner: OwnerReference, task: Task) => Promise<void>;
}

/** What a WAL archive allows. */
interface Archive {
  /** Throws if it has no bucket. `name` is for what the recovery makes. */
  recoveryTo: (time: Date, name: string) => Recovery;
  /** Names the recovery that has taken all the data back in time, if there was one. */
  lastRewind: () => Promise<string | undefined>;
}

/** Where an Instance's data lives. One is made for a scope, and holds no state. */
export interface Backend {
  /** As the data record has it. */
  readonly name: string;
  /** Postgres runs in the server's pod, so it comes from that image and shares that memory. */
  readonly embedsPostgres: boolean;
  /** It gives these settings to its Postgres itself. */
  readonly ownSettings: string[];
  /** For a message about lost data: the subject of a sentence, and a sentence on how to get the data back. */
  readonly words: { storage: string; wayBack: string };
  /** An earlier Instance of this name would have left its data here. A user's PVC is taken as it is. */
  readonly isRetained: boolean;
  /** The operator has made the storage, and so may delete it. */
  readonly isOwn: boolean;
  readonly upgrades: UpgradeStorage;
  readonly archive: Archive | undefined;

  /** The object that lasts as long as the data does. Its annotations say what is known of that. */
  anchor: () => { kind: Kind; name: string };
  /** Differs when the storage may have been replaced. */
  fingerprint: () => string | undefined;
  /** In bytes, if it is known. */
  capacity: () => number | undefined;
  /** `false` if the storage is known to be gone. */
  exists: () => Promise<boolean>;
  /** With `deleting`, replacing a pod would lose the data. With `cutOff`, the storage may be down or may be empty. */
  condition: () => "usable" | "deleting" | "cutOff";
  /** Why no pod can have the storage, by default the one that serves. */
  diagnose: (storage?: string) => Promise<NotReady | undefined>;
  /** How the storage fares. Nothing waits for this. */
  observe: (commits: UnarchivedCommits) => Promise<Findings>;

  serverPod: (release: Release) => ServerPod;
  /** What a Job needs in order to finish an interrupted `DROP DATABASE`, given the stuck server's container. */
  repairPod: (server: Container, stuck: Pod) => Pick<PodSpec, "affinity" | "containers">;

  /** Returns when the storage exists. It makes none for an Instance that has had data. */
  prepare: (record: DataRecord) => Promise<Findings>;
  /** Returns when the rollout's pods are known to work on the storage, with a text whose change must restart them. */
  admit: (rollout: Rollout) => Promise<string>;
  /** Whether a Job, without a server, has found the data. Throws `WrongStorage` if it has found other. */
  findData: (rollout: Rollout) => Promise<boolean>;
  /** Called when the storage has shown that it holds the data. */
  adopt: () => Promise<void>;

  /** Notes whether a branch is protected, where that outlasts its Branch and needs no server to read. */
  markProtection: (branch: string, isProtected: boolean) => Promise<void>;
  /** The branches that are so marked. */
  protectedBranches: () => Promise<string[]>;
  /** Deletes what the operator has made, and never what the user has. */
  deleteStorage: () => Promise<void>;
}

/** A backend to which data can be moved. */
export interface Receiver extends Backend {
  /** Makes empty storage, and returns when a server can open it. */
  receive: () => Promise<void>;
}
