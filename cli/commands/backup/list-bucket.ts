import pLimit from "p-limit";
import { BadDump } from "../../../lib/gel/dump/file.ts";
import { totalOf } from "../../../lib/gel/dump/inventory.ts";
import { MANIFEST_SUFFIX, parseManifest, type Manifest } from "../../../lib/gel/dump/manifest.ts";
import { shortId } from "../../../lib/gel/migrations/migration.ts";
import { formatBytes } from "../../../lib/kube/quantity.ts";
import { S3Store } from "../../../lib/store/s3.ts";
import { readText as readStored } from "../../../lib/store/store.ts";
import { archivesAmong, type WalArchive } from "../../../lib/store/wal-archive.ts";
import { usageFailure } from "../../failure.ts";
import { readText } from "../../files.ts";
import type { OutputOptions } from "../../options.ts";
import { tell, warn } from "../../terminal/messages.ts";
import { show } from "../../terminal/output.ts";
import { table } from "../../terminal/table.ts";

export interface BucketOptions extends OutputOptions {
  bucket?: string;
  endpoint?: string;
  region?: string;
  caFile?: string;
  instance?: string;
}

type Found = Manifest & { path: string };

interface ArchiveRow {
  path: string;
  from?: string;
  lastWal?: string;
  lastBaseBackup?: string;
  /** WAL is missing after `lastWal`. */
  hasGap?: boolean;
  postgresMajor?: number;
}

/** Needs nothing but the bucket. */
export async function listBucket(url: string, options: BucketOptions): Promise<void> {
  const [, bucket, prefix] = /^(?:s3:\/\/)?(\w[\w.-]*)(?:\/(.*))?$/.exec(url) ?? [];
  if (bucket === undefined) throw usageFailure("Give --bucket as s3://bucket/prefix, and a server as --endpoint.");
  const { endpoint, region = process.env.AWS_REGION, caFile, instance } = options;
  const store = new S3Store({ bucket, prefix, endpoint, region, ca: caFile && readText(caFile) });

  const paths = new Set(await store.list());
  const dumps = [...paths].flatMap((path) =>
    path.endsWith(MANIFEST_SUFFIX) ? [path.slice(0, -MANIFEST_SUFFIX.length)] : [],
  );
  const limit = pLimit(16);
  const found = (await Promise.all(dumps.map((path) => limit(() => describe(store, path, paths.has(path))))))
    .flat()
    .filter((one) => instance === undefined || one.instance === instance)
    .sort((a, b) => a.taken.localeCompare(b.taken));

  const archives = (await archivesAmong(store, [...paths]))
    .filter(({ path }) => instance === undefined || path.split("/")[1] === instance)
    .flatMap(rangesOf);
  if (found.length + archives.length === 0) tell(`No backups in ${url}.`);
  const rows = found.map(({ path, taken, revision, bytes, rows: counts, serverVersion, encryptedTo }) => [
    path,
    taken.replace(/\.\d+/, ""),
    revision && shortId(revision),
    formatBytes(bytes),
    totalOf(counts),
    serverVersion,
    encryptedTo,
  ]);
  const archiveRows = archives.map(({ path, from = "incomplete", lastWal, lastBaseBackup, postgresMajor }) => [
    path,
    from,
    lastWal,
    lastBaseBackup,
    postgresMajor,
  ]);
  const tables = [
    rows.length > 0 && table(["PATH", "TAKEN", "REVISION", "SIZE", "ROWS", "GEL", "KEY"], rows),
    archives.length > 0 &&
      table(["WAL ARCHIVE", "RECOVERABLE FROM", "UNTIL BEFORE", "LAST BASE BACKUP", "POSTGRES"], archiveRows),
  ];
  show(options, [...found, ...archives.map((one) => ({ kind: "archive", ...one }))], () =>
    tables.filter(Boolean).join("\n\n"),
  );
}

/** A gap splits an archive into several rows. */
function rangesOf({ path, ranges, endsInGap }: WalArchive): ArchiveRow[] {
  if (ranges.length === 0) return [{ path }];
  return ranges.map(({ backups, lastWal }, index) => ({
    path,
    from: backups[0].time,
    lastWal,
    lastBaseBackup: backups.at(-1)?.time,
    hasGap: index < ranges.length - 1 || endsInGap || undefined,
    postgresMajor: backups[0].postgresMajor,
  }));
}

async function describe(store: S3Store, path: string, exists: boolean): Promise<Found[]> {
  try {
    if (!exists) throw new BadDump("only its manifest is there");
    const text = await readStored(store, path + MANIFEST_SUFFIX);
    return text === undefined ? [] : [{ path, ...parseManifest(text) }];
  } catch (error) {
    if (!(error instanceof BadDump)) throw error;
    warn(`${path} is left out: ${error.message}.`);
    return [];
  }
}
