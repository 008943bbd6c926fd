import { usageFailure } from "./failure.ts";
import { tell } from "./terminal/messages.ts";
import { lengthOf } from "./time/interval.ts";
import { instantOf } from "./time/timestamp.ts";
import { UnclearTime } from "./time/unclear.ts";

/** A time in the past as people say it, or as a program prints it. Without a zone it is local time. */
export function parseMoment(text: string, now = Date.now()): Date {
  const given = `--at ${JSON.stringify(text)}`;
  const words = text.trim().replace(/\s+/g, " ");
  const interval = /^(.*) ago$/i.exec(words)?.[1];
  let time: Date;
  try {
    time = new Date(interval === undefined ? instantOf(words) : now - lengthOf(interval));
  } catch (error) {
    throw error instanceof UnclearTime ? usageFailure(`${given} is unclear: ${error.message}`) : error;
  }
  if (!(time.getTime() >= 0)) {
    throw usageFailure(`${given} is no time. Give one like "2026-12-24 09:14" or "10 minutes ago".`);
  }
  if (time.getTime() > now) throw usageFailure(`${given} is ${time.toISOString()}, which is in the future.`);
  return time;
}

/** The value for `from.time`. It says what it has understood. */
export function momentOption(at: string | undefined): string | undefined {
  if (at === undefined) return undefined;
  const time = parseMoment(at);
  tell(`That is ${time.toISOString()}, or ${time.toLocaleString("sv", { timeZoneName: "short" })} here.`);
  return time.toISOString();
}
