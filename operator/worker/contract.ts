// What the operator and a Job that streams a dump tell each other.
import { shortHash } from "../../crds/helpers/names.ts";
import type { Keyring } from "../../lib/gel/dump/keys.ts";
import type { Digest, Manifest, Provenance } from "../../lib/gel/dump/manifest.ts";
import type { Mask } from "../../lib/gel/mask/rules.ts";
import type { Slot } from "../../lib/gel/settings/config.ts";
import type { Endpoint, Login } from "../../lib/gel/wire.ts";
import type { ReplayPlan, Target } from "../../lib/store/replay.ts";
import type { Bucket } from "../../lib/store/s3.ts";

export type Place = { s3: Bucket } | { volumeClaimName: string };

export interface DumpAt {
  place: Place;
  path: string;
}

export interface Connection {
  endpoint: Endpoint;
  login: Login;
  /** A Job that outlives its task must not touch a later branch of the same name. */
  branchId: string;
}

export interface Dated {
  path: string;
  time: string;
}

/** What it takes to recover a WAL archive, beyond its files. It lies beside them, and fields are only ever added. */
export interface ArchiveNeeds {
  /** The largest volume that its Postgres has had. */
  storageBytes: number;
  /** The highest values that its Postgres has had. A replay refuses lower ones than the WAL was written with. */
  limits: Record<string, number>;
  /** The version of Gel that last served each tenant. */
  versions: Record<string, string>;
}

export interface Survey {
  /** Since when it can be replayed to its end, and the timeline that it ends on. */
  whole?: { from: string; timeline: number };
  /** The newest gap. It has no `until` while no base backup follows it. */
  gap?: { from: string; until?: string };
  /** The end of its second oldest base backup, from which on the oldest is not needed. */
  secondBackup?: string;
}

/** A manifest, short enough for a result. */
export type Summary = Omit<Manifest, "rows" | "managedConfig" | "encryptedFields"> & { rows: number };

/** Whether a restored branch keeps the dump's secrets: always, never, or if the dump is of this very branch. */
export type SecretsRule = boolean | Partial<Pick<Provenance, "namespace" | "instance" | "branch">>;

export function keepsSecrets(rule: SecretsRule, dumped: Exclude<SecretsRule, boolean> | undefined): boolean {
  if (typeof rule === "boolean") return rule;
  return (["namespace", "instance", "branch"] as const).every((part) => rule[part] === dumped?.[part]);
}

export interface Actions {
  backup: {
    /** With `checksName`, nothing is written if `about.backup` may stand for an earlier dump, whose path is given. */
    request: DumpAt & {
      from: Connection;
      about: Provenance;
      diskBytes?: number;
      checksName?: boolean;
      recipient?: string;
    };
    result: Summary | { earlier: string };
  };
  find: {
    /** Without a `path`, the newest dump of that Backup in the folder. */
    request: { place: Place; backup: string } & ({ path: string } | { folder: string });
    result: { found?: Summary & { path: string } };
  };
  restore: {
    request: DumpAt & { into: Connection; expected?: Digest; keyring: Keyring; verify: boolean; secrets: SecretsRule };
    /** `about` is absent for a dump without a manifest. */
    result: { about?: DumpFacts };
  };
  transfer: {
    /** `inert` is for a copy that will not take its source's place. */
    request: { from: Connection; into: Connection; inert: boolean; schemaOnly?: boolean };
    result: object;
  };
  snapshot: {
    /** `key` is in base64. */
    request: { from: Connection; into: Connection; masking?: { mask: Mask; key: string } };
    result: object;
  };
  remove: { request: DumpAt; result: object };
  search: { request: { place: Place; folder: string }; result: { path?: string } };
  inspect: { request: DumpAt & Target; result: { plan: ReplayPlan; needs?: ArchiveNeeds } };
  /** Adds `needs` to those that the archive has, and tells how whole it is. */
  survey: { request: DumpAt & { needs: ArchiveNeeds }; result: Survey };
  /** The newest data in an Instance's folder: an archive other than `except`, and a dump with rows. */
  newest: { request: { place: Place; folder: string; except?: string }; result: { archive?: Dated; dump?: Dated } };
  download: { request: DumpAt & { bytes?: number }; result: object };
}

export type Action = keyof Actions;
export type Request<A extends Action> = Actions[A]["request"];
export type Result<A extends Action> = Actions[A]["result"];

/** What a Job's process took. It comes with the result, for the operator's log. */
export interface Usage {
  seconds: number;
  peakBytes: number;
}

/** A running Job answers any connection to `PROGRESS_PORT` with this, since it has no access to the API server. */
export interface Progress {
  bytes: number;
  schemaBuilt: boolean;
}

export const PROGRESS_PORT = 5658;
export const REQUEST_MOUNT = "/etc/gel-job";
export const REQUEST_KEY = "request.json";
export const VOLUME_MOUNT = "/backups";

/** Any other failure exits with 1. */
export const EXIT = { badDump: 3, storage: 4, wrongKey: 5 };

/** A result is logged and cut at 4 KiB, and a webhook's address may hold a secret. So it has digests for slots. */
export type DumpFacts = Omit<Provenance, "managedConfig"> & { managedConfig?: string[] };

export function digestOfSlot(slot: Slot): string {
  return shortHash(slot);
}
