import { setTimeout as sleep } from "node:timers/promises";
import { planReplay, raisedLimits } from "../../lib/store/replay.ts";
import { readText, type Store } from "../../lib/store/store.ts";
import { archivesAmong, extentOf, timelineOf, type WalArchive } from "../../lib/store/wal-archive.ts";
import type { ArchiveNeeds, Request, Result, Survey } from "./contract.ts";
import type { Storage } from "./environment.ts";
import { dumpsAmong } from "./find.ts";

const NEEDS_FILE = "gel-operator.json";
const UPLOAD_MS = 10_000;

/** Tells how a WAL archive is recovered to a time, or to its end. */
export async function inspect(request: Request<"inspect">, environment: Storage): Promise<Result<"inspect">> {
  const store = await environment.openStore(request.place);
  return {
    plan: planReplay(await readArchive(store, request.path), request),
    needs: await readNeeds(store, request.path),
  };
}

export async function survey({ place, path, needs }: Request<"survey">, environment: Storage): Promise<Survey> {
  const store = await environment.openStore(place);
  const stored = await readNeeds(store, path);
  const text = JSON.stringify(stored ? mergeNeeds(stored, needs) : needs);
  if (text !== JSON.stringify(stored)) await store.write(`${path}/${NEEDS_FILE}`, [Buffer.from(text)]);

  const { ranges = [], endsInGap } = (await readArchive(store, path)) ?? {};
  const last = ranges.at(-1);
  const before = ranges.at(-2);
  if (!last) return {};
  const secondBackup = ranges.flatMap(({ backups }) => backups)[1]?.time;
  if (endsInGap) return { gap: { from: last.lastWal }, secondBackup };
  const from = last.backups[0].time;
  const gap = before && { from: before.lastWal, until: from };
  return { whole: { from, timeline: timelineOf(last.lastSegment) }, gap, secondBackup };
}

/** Tells what an Instance's folder has that could be brought back. */
export async function newest(
  { place, folder, except }: Request<"newest">,
  environment: Storage,
): Promise<Result<"newest">> {
  const store = await environment.openStore(place);
  const files = await store.list(folder);
  const [archive] = (await archivesAmong(store, files))
    .flatMap((one) => {
      const time = extentOf(one).lastWal;
      return time === undefined || one.path === except ? [] : [{ path: one.path, time }];
    })
    .sort((a, b) => Date.parse(b.time) - Date.parse(a.time));
  const dump = (await dumpsAmong(store, files)).find(({ rows }) => rows > 0);
  return { archive, dump: dump && { path: dump.path, time: dump.taken } };
}

/** Segments are uploaded side by side, so what looks like a gap may be one that is still on its way. */
async function readArchive(store: Store, path: string): Promise<WalArchive | undefined> {
  for (let reached: string | undefined; ;) {
    const archive = (await archivesAmong(store, await store.list(path))).find((one) => one.path === path);
    const last = archive?.ranges.at(-1)?.lastSegment;
    if (!archive?.endsInGap || last === reached) return archive;
    reached = last;
    await sleep(UPLOAD_MS);
  }
}

/** An archive that version 0.1 has left has none. */
async function readNeeds(store: Store, path: string): Promise<ArchiveNeeds | undefined> {
  const text = await readText(store, `${path}/${NEEDS_FILE}`);
  return text === undefined ? undefined : (JSON.parse(text) as ArchiveNeeds);
}

function mergeNeeds(stored: ArchiveNeeds, current: ArchiveNeeds): ArchiveNeeds {
  return {
    storageBytes: Math.max(stored.storageBytes, current.storageBytes),
    limits: { ...stored.limits, ...raisedLimits(stored.limits, current.limits) },
    versions: { ...stored.versions, ...current.versions },
  };
}
