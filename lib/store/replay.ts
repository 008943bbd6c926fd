// Which part of a WAL archive a recovery replays.
import { extentOf, type WalArchive } from "./wal-archive.ts";

export interface Replay {
  kind: "replay";
  backupId: string;
  postgresMajor: number;
  /** The last that can be replayed from that base backup, and when it was archived. */
  lastSegment: string;
  lastWal: string;
}

/** `problem` completes a sentence about the archive. */
export type ReplayPlan = Replay | { kind: "refused"; problem: string };

export interface Target {
  /** Without one, all of the archive is wanted. */
  time?: string;
  /** A commit after `time` is known to have been archived, whatever the bucket's clock says. */
  isArchived?: boolean;
}

/** A bucket gives its times in whole seconds. */
const ROUNDING_MS = 1000;

export function planReplay(archive: WalArchive | undefined, { time, isArchived }: Target): ReplayPlan {
  const refused = (problem: string): ReplayPlan => ({ kind: "refused", problem });
  if (!archive) return refused("has no WAL archive. gelctl backup list --bucket shows what there is");
  const { ranges, endsInGap } = archive;
  if (!ranges[0]) return refused("has no base backup that is complete with its WAL");

  const isBefore = (backup: { time: string }): boolean =>
    time === undefined || Date.parse(backup.time) <= Date.parse(time);
  const range = ranges.findLast(({ backups }) => backups.some(isBefore));
  const backup = range?.backups.findLast(isBefore);
  if (!range || !backup) return refused(`begins at ${ranges[0].backups[0].time}, which is after ${time ?? ""}`);

  const { lastSegment, lastWal } = range;
  const isPastEnd = time === undefined || Date.parse(time) >= Date.parse(lastWal) + ROUNDING_MS;
  const next = ranges[ranges.indexOf(range) + 1];
  if (isPastEnd && next)
    return refused(
      `lacks the WAL from ${lastWal} or earlier until ${next.backups[0].time}. Give a time outside that gap`,
    );
  const reach = `reaches from ${extentOf(archive).from ?? ""} to ${lastWal} at the latest`;
  if (isPastEnd && endsInGap) return refused(`lacks some WAL, so it only ${reach}. Give a time before that`);
  if (isPastEnd && time !== undefined && !isArchived)
    return refused(`${reach}, and not to ${time}. Without a time, you get all that it has`);
  return { kind: "replay", backupId: backup.id, postgresMajor: backup.postgresMajor, lastSegment, lastWal };
}

/** Each limit that a replay needs, or the value in `own` where that is higher. */
export function raisedLimits(
  own: Record<string, number | string>,
  needed: Record<string, number> = {},
): Record<string, number> {
  return Object.fromEntries(
    Object.entries(needed).map(([name, limit]) => [name, Math.max(limit, Number(own[name] ?? 0))]),
  );
}
