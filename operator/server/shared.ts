import type { KeyObject, X509Certificate } from "node:crypto";
import { CodecsRegistry } from "gel/dist/codecs/registry.js";
import type { Instance } from "../../crds/index.ts";
import type { BranchInfo } from "../../lib/gel/branches.ts";
import type { UnarchivedCommits } from "../backend/backend.ts";
import { BranchList } from "./branch-list.ts";
import { SessionPool } from "./session-pool.ts";

declare module "../runtime/context.ts" {
  interface Context {
    servers: SharedServers;
  }
}

export interface DiskUsage {
  used: number;
  usable: number;
  measuredAt: number;
}

/**
 * What all reconciles and tasks share of an Instance's server, for as long as the Instance exists.
 * It only saves work: an operator that has just started has none of it, and finds it all out again.
 */
export class SharedServer {
  readonly sessions = new SessionPool();
  readonly branchList = new BranchList();
  readonly codecs = new CodecsRegistry();

  /** By name: the branch as its Ready Branch has last seen it, and a hash of all that it has seen on the server. */
  readonly seenByBranches = new Map<string, { branch: BranchInfo | undefined; hash: string }>();
  /** When the drift controller is next to compare the hashes, and the last request to reconcile that it has met. */
  fullLook: { due: number; request?: string } = { due: 0 };
  /** By replica and role: a hash of the last login that worked. A password login costs both sides real work. */
  readonly confirmedLogins = new Map<string, string>();
  /** When the server was last seen with its data, so that a fleet's Branches do not each ask. */
  dataSeen?: { key: string; time: number };
  /** Reading a PEM takes longer than a query. */
  parsedKeys?: { certificate: string; signingKey: string; leaf: X509Certificate; key: KeyObject };
  /** By name: the scratch branches that Gel would not drop. Each attempt takes it 30 seconds. */
  readonly heldBranches = new Map<string, { incarnations: string; until: number }>();
  /** By the original's name: why a spare of it could not be made. */
  readonly spareFailures = new Map<string, { message: string; until: number }>();
  /** It changes all the time, so the status has only a rough copy. */
  disk?: DiskUsage;

  /** What a Job has found in an image, until the image serves. */
  acceptedImage?: { image: string; extensions: string[] };
  /** Postgres can be upgraded under a running server. */
  postgresVersion?: { identity: string; version: number; until: number };
  /** By pod name: the certificate that it was last seen with. */
  readonly servedCertificates = new Map<string, { uid?: string; fingerprint?: string }>();
  /** On a server with tenants, by the Instance's TLS server names: the containers that were seen to have loaded it. */
  readonly servedNames = new Map<string, string>();
  /** By such a name: since when the server has been expected to load or drop it, and when to ask again. */
  readonly reloadsAwaited = new Map<string, { since: number; askAt: number }>();
  /** Spares an Instance without a Gateway the requests that look for routes to delete. */
  hasNoRoutes = false;
  /** What the last connection to the public address has found, and for how long that counts. */
  publicProbe?: { key: string; problem?: string; lastsMs: number; until: number };
  readonly unarchivedCommits: UnarchivedCommits = new Map();
}

export class SharedServers {
  private readonly byUid = new Map<string | undefined, SharedServer>();

  of({ metadata }: Instance): SharedServer {
    const server = this.byUid.get(metadata.uid) ?? new SharedServer();
    this.byUid.set(metadata.uid, server);
    return server;
  }

  forget({ metadata }: Instance): void {
    this.byUid.delete(metadata.uid);
  }
}
