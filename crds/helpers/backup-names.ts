import { RESERVED_PREFIX } from "../constants/names.ts";
import type { Backup } from "../schemas/backup.ts";
import type { Destination } from "../schemas/destination.ts";
import { shortHash, slugOf } from "./names.ts";

/** `gelctl backup import` fills a branch under the first prefix, and gives it the second once it is complete. */
export const UPLOAD_PREFIX = `${RESERVED_PREFIX}_upload_`;
export const IMPORT_PREFIX = `${RESERVED_PREFIX}_import_`;

/** A download's Job listens here, on loopback, which only a port-forward reaches. */
export const DOWNLOAD_PORT = 5657;

/** How the file of a dump is named, plain or encrypted. */
export const DUMP_EXTENSION = /\.dump(\.age)?$/;

/** Such as `20260131-030000`, in UTC. */
export function compactTime(time: Date): string {
  return time.toISOString().slice(0, 19).replace(/[-:]/g, "").replace("T", "-");
}

/** Where a destination has a branch's dumps. */
export function folderOf(namespace: string, instance: string, branch: string): string {
  return [namespace, instance, encodeURIComponent(branch).replace(/^\./, "%2E")].join("/");
}

/** Where a destination has an Instance's WAL archives, each in a folder of its own. No branch can have this name. */
export function archivesFolderOf(namespace: string, instance: string): string {
  return folderOf(namespace, instance, `${RESERVED_PREFIX}_archive`);
}

/** The uid keeps apart two clusters that use the same names and the same bucket. */
export function dumpPath({ metadata }: Backup, instance: string, branch: string, isEncrypted = false): string {
  const file = `${compactTime(new Date(metadata.creationTimestamp ?? 0))}-${shortHash(metadata.uid)}.dump`;
  return `${folderOf(metadata.namespace, instance, branch)}/${file}${isEncrypted ? ".age" : ""}`;
}

/** As `compactTime` writes it. Empty for a dump that another tool has named. */
export function timeInDumpPath(path: string): string {
  return /(\d{8}-\d{6})-[\da-f]{8}\.dump(\.age)?$/.exec(path)?.[1] ?? "";
}

export function locationOf({ s3, volumeClaimName = "" }: Destination, path: string): string {
  const prefix = (s3?.prefix ?? "").replace(/^\/+|\/+$/g, "");
  return `${s3 ? `s3://${s3.bucket}` : `volume://${volumeClaimName}`}/${prefix && `${prefix}/`}${path}`;
}

/** A name of at most 63 characters that starts with `words`, as far as they fit. */
export function nameEndingIn(words: string, suffix: string): string {
  const stem = slugOf(words).slice(0, 62 - suffix.length);
  return `${stem.replace(/-$/, "")}-${suffix}`;
}

export function downloadJobName({ metadata }: Backup, token: string): string {
  return nameEndingIn(metadata.name, `download-${shortHash([metadata.uid, token])}`);
}

/** Says when the import began, so that one which was abandoned can be told from one that still runs. */
export function newImportId(): string {
  return `${Date.now()}-${shortHash(crypto.randomUUID())}`;
}
