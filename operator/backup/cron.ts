import { Cron } from "croner";
import type { BackupPolicy } from "../../crds/backup.ts";
import { Stalled } from "../runtime/outcome.ts";

/** The first time after `after` at which a schedule fires. */
export function nextRun({ schedule = "", timeZone = "UTC" }: Omit<BackupPolicy, "destination">, after: Date): Date {
  try {
    new Intl.DateTimeFormat("en", { timeZone });
  } catch {
    const way = "Give a name such as Europe/Berlin.";
    throw new Stalled("InvalidSchedule", `spec.backups.timeZone: ${JSON.stringify(timeZone)} is not known. ${way}`);
  }
  const invalid = (problem: string): Stalled => {
    const way = 'Give minute, hour, day of the month, month and day of the week, such as "0 3 * * *".';
    return new Stalled("InvalidSchedule", `spec.backups.schedule: ${JSON.stringify(schedule)} ${problem}. ${way}`);
  };
  // The library would also take a date, or seconds.
  if (!/^(@\w+|[^\s:]+(\s+[^\s:]+){4})$/.test(schedule.trim())) throw invalid("does not have five fields");
  let next: Date | null;
  try {
    next = new Cron(schedule.trim(), { timezone: timeZone }).nextRun(after);
  } catch (error) {
    throw invalid(`cannot be read: ${(error as Error).message.replace(/^CronPattern: |\.$/g, "")}`);
  }
  if (!next) throw invalid("never fires");
  return next;
}
