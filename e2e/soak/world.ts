import pLimit from "p-limit";
import { BRANCHES, INSTANCES } from "../../crds/constants/kinds.ts";
import type { BranchSpec } from "../../crds/schemas/branch.ts";
import { composeMigration, type Migration } from "../../lib/gel/migrations/migration.ts";
import { CONFIG_MAPS } from "../../lib/kube/kinds.ts";
import type { Kind, KubeObject } from "../../lib/kube/objects.ts";
import type { TestBucket } from "../backup/bucket.ts";
import { eventually } from "../cluster/eventually.ts";
import { GelAccess, kube } from "../support/gel.ts";
import { filesOf, history } from "../support/manifests.ts";
import { ENTRY_TYPE } from "./rows.ts";
import type { Tenants } from "./tenants.ts";

export const INSTANCE = "app";
/** A Branch with default settings and a history of its own, to which the accidents happen. */
export const PLAIN = "plain";
export const FROM_FILES = { configMaps: ["migrations"] };

export interface WantedBranch {
  spec: Omit<BranchSpec, "instance">;
  /** The rows that it must have: acknowledged, and not given up by a reset since. */
  rows: Set<string>;
  /** The rows that a reset has given up, which it must not have. */
  discarded?: string[];
  /** Reset tokens that its status has shown. */
  usedTokens: Set<string>;
  /** A token that must fail, and so gives up no row. */
  failingToken?: string;
  /** Nothing is written to it. */
  isPaused?: boolean;
}

/** What the users have asked for, and so what must be there in the end. */
export class World {
  readonly gel: GelAccess;
  /** Absent on the simulator, which has no multi-tenant mode. */
  tenants?: Tenants;
  readonly branches = new Map<string, WantedBranch>();
  readonly deletedBranches: string[] = [];
  /** The rows that each must hold. */
  readonly backups = new Map<string, Set<string>>();
  /** The password that each Secret had when all was last well, and the Secrets that have been rotated since. */
  readonly passwords = new Map<string, string | undefined>();
  readonly rotated = new Set<string>();
  migrations: Migration[] = history(ENTRY_TYPE);
  readonly plainMigrations: Migration[] = history(`${ENTRY_TYPE} create type Doomed0; insert Doomed0;`);
  /** How many of those may have been applied. */
  approvedMigrations = 1;
  /** The name that a failed reset has as its source. */
  nextPreview?: string;
  /** Why resets have failed that were meant to succeed. */
  readonly failedResets: string[] = [];
  private names = 0;

  constructor(
    readonly namespace: string,
    /** Absent on the simulator, which cannot dump. */
    readonly bucket: TestBucket | undefined,
  ) {
    this.gel = new GelAccess(namespace, INSTANCE);
  }

  get head(): string {
    return this.migrations.at(-1)?.id ?? "";
  }

  get previews(): [string, WantedBranch][] {
    return [...this.branches].filter(([, { spec }]) => spec.ttl);
  }

  historyOf(name: string): Migration[] {
    return name === PLAIN ? this.plainMigrations : this.migrations;
  }

  headOf(name: string): string {
    return this.historyOf(name).at(-1)?.id ?? "";
  }

  wanted(name: string): WantedBranch {
    const wanted = this.branches.get(name);
    if (!wanted) throw new Error(`there is no Branch ${name}`);
    return wanted;
  }

  newName(stem: string): string {
    return `${stem}-${++this.names}`;
  }

  rowsOf(name: string): Set<string> {
    return new Set(this.branches.get(name)?.rows);
  }

  /** Each leaves a row of its own every time that it runs. */
  addMigration(): Promise<void> {
    const step = this.migrations.length;
    const script = `create type Step${step}; insert Entry { key := 'migration/${step}/' ++ <str>uuid_generate_v4(), value := '' };`;
    this.migrations = [...this.migrations, composeMigration(this.head, script, "")];
    return this.apply(CONFIG_MAPS, "migrations", { data: filesOf(this.migrations) });
  }

  applyInstance(edit: object = {}): Promise<void> {
    const backups = this.bucket && { keep: 2, destination: this.bucket.destination() };
    return this.apply(INSTANCES, INSTANCE, { spec: { backups, ...edit } });
  }

  applyBranch(name: string): Promise<void> {
    return this.apply(BRANCHES, name, { spec: { instance: INSTANCE, ...this.branches.get(name)?.spec } });
  }

  apply(kind: Kind, name: string, fields: object): Promise<void> {
    return insisting(() => kube.apply(kind, { metadata: this.at(name), ...fields }));
  }

  request(kind: Kind, name: string, annotation: string): Promise<void> {
    const metadata = { annotations: { [annotation]: this.newName("request") } };
    return this.patch(kind, name, { metadata });
  }

  patch(kind: Kind, name: string, change: object): Promise<void> {
    return insisting(() => kube.patch(kind, this.at(name), change));
  }

  remove(kind: Kind, name: string): Promise<void> {
    return insisting(() => kube.delete(kind, this.at(name)));
  }

  at(name: string): KubeObject["metadata"] {
    return { namespace: this.namespace, name };
  }
}

const inOrder = pLimit(1);

/** Users go on trying while the API server is down. */
async function insisting(write: () => Promise<unknown>): Promise<void> {
  await inOrder(() => eventually(write, { timeout: 180_000, what: "the API server to take a write" }));
}
