// An archive as Barman writes it: base/<id>/backup.info beside each base backup, and wals/<prefix>/<segment>.
import { readText, type Store } from "./store.ts";

export interface WalArchive {
  path: string;
  /** The end of its oldest base backup, and of its newest. Absent if none is complete with its WAL. */
  from?: string;
  lastBaseBackup?: string;
  /** When the newest WAL that a recovery can reach was written to the bucket. Its last commit is earlier. */
  lastWal?: string;
  /** WAL is missing after its newest base backup, and what follows the gap is out of reach. */
  hasGap?: boolean;
  postgresMajor?: number;
}

const SEGMENT = /\/([\dA-F]{24})(\.[a-z\d]+)?$/;
const MEMBER = /^(.*)\/(?:base\/[^/]+\/backup\.info|wals\/[\dA-F]{16}\/[\dA-F]{24}[^/]*)$/;

/** The archives that some of these files belong to. */
export async function archivesAmong(store: Store, files: string[]): Promise<WalArchive[]> {
  const archives: WalArchive[] = [];
  for (const path of new Set(files.flatMap((file) => MEMBER.exec(file)?.[1] ?? []))) {
    const wal = files.filter((file) => file.startsWith(`${path}/wals/`) && SEGMENT.test(file)).sort();
    const segments = new Set(wal.map((file) => SEGMENT.exec(file)?.[1]));
    const complete: Record<string, string | undefined>[] = [];
    for (const file of files.filter((one) => one.startsWith(`${path}/base/`) && one.endsWith("/backup.info"))) {
      const lines = ((await readText(store, file)) ?? "").matchAll(/^(\w+)=(.*)$/gm);
      const info = Object.fromEntries([...lines].map(([, key = "", value]) => [key, value]));
      if (info.status === "DONE" && [info.begin_wal, info.end_wal].every((one) => one && segments.has(one)))
        complete.push(info);
    }
    const ends = complete.map(({ end_time = "" }) => new Date(end_time).toISOString()).sort();
    const reached = beforeGap(wal, Math.max(...complete.map(({ end_wal = "" }) => positionOf(`/${end_wal}`))));
    const newest = reached.at(-1);
    const lastWal = newest && (await store.writtenAt?.(newest))?.toISOString();
    const hasGap = reached.length < wal.length || undefined;
    const version = complete[0]?.version;
    const postgresMajor = version === undefined ? undefined : Math.floor(Number(version) / 10_000);
    archives.push({ path, from: ends[0], lastBaseBackup: ends.at(-1), lastWal, hasGap, postgresMajor });
  }
  return archives;
}

/** The files up to the first segment after `start` that no timeline has. */
function beforeGap(wal: string[], start: number): string[] {
  const positions = new Set(wal.map(positionOf));
  if (!positions.has(start)) return wal;
  let end = start;
  while (positions.has(end + 1)) end++;
  return wal.filter((file) => positionOf(file) <= end);
}

/** A segment's name is its timeline and the two halves of its number. With 16 MiB each, the lower half is one byte. */
function positionOf(file: string): number {
  const name = SEGMENT.exec(file)?.[1] ?? "";
  return parseInt(name.slice(8, 16) + name.slice(22), 16);
}
