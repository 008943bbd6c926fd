// An archive as Barman writes it: base/<id>/backup.info beside each base backup, and wals/<prefix>/<segment>.
import pLimit from "p-limit";
import { readText, type Store } from "./store.ts";

/** A base backup that has ended well, and whose own WAL is in the archive. */
export interface BaseBackup {
  id: string;
  /** The first whole second after its end. */
  time: string;
  postgresMajor: number;
}

/** WAL without a gap, and the base backups from which it can be replayed. */
export interface Range {
  /** Oldest first. */
  backups: [BaseBackup, ...BaseBackup[]];
  lastSegment: string;
  /** When that was written to the bucket. Its last commit is earlier. */
  lastWal: string;
}

export interface WalArchive {
  path: string;
  /** Oldest first, with a gap between each two. */
  ranges: Range[];
  /** A gap follows the last range too, and no base backup makes the WAL after it usable. */
  endsInGap: boolean;
}

const SEGMENT = /\/([\dA-F]{24})(\.(?!partial$)[a-z\d]+)?$/;
const MEMBER = /^(.*)\/(?:base\/[^/]+\/backup\.info|wals\/[\dA-F]{16}\/[\dA-F]{24}[^/]*)$/;

/** The archives that some of these files belong to. */
export async function archivesAmong(store: Store, files: string[]): Promise<WalArchive[]> {
  const archives: WalArchive[] = [];
  for (const path of new Set(files.flatMap((file) => MEMBER.exec(file)?.[1] ?? []))) {
    const own = files.filter((file) => file.startsWith(`${path}/`));
    archives.push({ path, ...(await readRanges(store, own)) });
  }
  return archives;
}

/** How far the newest range reaches. An archive without a range has neither time. */
export function extentOf({ ranges }: WalArchive): { from?: string; lastWal?: string } {
  const newest = ranges.at(-1);
  return { from: newest?.backups[0].time, lastWal: newest?.lastWal };
}

export function timelineOf(segment: string): number {
  return parseInt(segment.slice(0, 8), 16);
}

/** A segment's name is its timeline and the two halves of its number. With 16 MiB each, the lower half is one byte. */
export function positionOf(segment: string): number {
  return parseInt(segment.slice(8, 16) + segment.slice(22), 16);
}

async function readRanges(store: Store, files: string[]): Promise<Omit<WalArchive, "path">> {
  const wal = replayedWal(files);
  const limit = pLimit(16);
  const infoFiles = files.filter((file) => file.endsWith("/backup.info"));
  const backups = await Promise.all(infoFiles.map((file) => limit(() => readBaseBackup(store, file))));

  const ranges: Range[] = [];
  for (const { begin, end, ...backup } of backups.flat().sort((a, b) => a.end.localeCompare(b.end))) {
    const last = lastBeforeGap(wal, positionOf(begin));
    const isReplayed = [begin, end].every((name) => wal.get(positionOf(name))?.name === name);
    if (!last || !isReplayed || last.name < end) continue;
    const range = ranges.find(({ lastSegment }) => lastSegment === last.name);
    const lastWal = range?.lastWal ?? (await store.writtenAt?.(last.file))?.toISOString() ?? backup.time;
    if (range) range.backups.push(backup);
    else ranges.push({ backups: [backup], lastSegment: last.name, lastWal });
  }
  const reached = ranges.at(-1)?.lastSegment;
  return { ranges, endsInGap: reached !== undefined && [...wal.values()].some(({ name }) => name > reached) };
}

interface Segment {
  name: string;
  file: string;
}

/** The segments that a recovery reads, by position. Where a timeline begins, it takes the place of all earlier ones. */
function replayedWal(files: string[]): Map<number, Segment> {
  const segments = files.flatMap((file) => {
    const name = SEGMENT.exec(file)?.[1];
    return name === undefined ? [] : [{ name, file }];
  });
  const replayed = new Map<number, Segment>();
  let lowest = Infinity;
  for (const segment of segments.sort((a, b) => (a.name < b.name ? 1 : -1))) {
    const position = positionOf(segment.name);
    if (position >= lowest) continue;
    replayed.set(position, segment);
    lowest = position;
  }
  return replayed;
}

function lastBeforeGap(wal: Map<number, Segment>, start: number): Segment | undefined {
  let end = start;
  while (wal.has(end + 1)) end++;
  return wal.get(end);
}

/** Gives none for one that has failed or is still being taken. `begin` and `end` are its segments. */
async function readBaseBackup(store: Store, file: string): Promise<(BaseBackup & { begin: string; end: string })[]> {
  const lines = ((await readText(store, file)) ?? "").matchAll(/^(\w+)=(.*)$/gm);
  const info = Object.fromEntries([...lines].map(([, key = "", value]) => [key, value]));
  const { status, version, begin_wal: begin, end_wal: end, end_time: ended } = info;
  const id = file.split("/").at(-2);
  if (status !== "DONE" || !id || !begin || !end || !ended) return [];
  const time = new Date((Math.floor(Date.parse(ended) / 1000) + 1) * 1000).toISOString().replace(".000", "");
  return [{ id, time, postgresMajor: Math.floor(Number(version) / 10_000), begin, end }];
}
