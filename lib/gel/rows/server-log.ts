import { isSystemTrouble, OMITTED, withoutValues } from "./row-values.ts";

/** The last line of a server that has failed before its storage could hold a row. */
export const FIRST_BOOT_FAILED = "The first boot has failed, before any row was stored.";

/** The kubelet keeps the last 2 KiB or 80 lines of a log, so a text of that size may begin in the middle of a value. */
const CUT_AT = { bytes: 2000, lines: 80 };

const RECORD = /^([A-Z]+) \d+ \S+ \S+ ([\w.]+): ?(.*)/s;
/** The other loggers pass on what psql, an extension or a mail server has said. */
const OWN_LOGGER = /^(edb\.(server|server\.daemon|pgcluster)|initdb|pg_ctl|pg_config)$/;
/** Where Gel's own logger repeats what another server has answered, or a query. */
const PASSED_ON = /^(Error processing message|skipping incompatible cache item): /;
/** Gel repeats an exception's message above its traceback. */
const BANNER = /Exception occurred|^[\s-]*\d+\. [\w.]+: /;
const TRACEBACK = /^[\s-]*Traceback( \(most recent call last\):)?[\s-]*$/;
const FRAME = /^\s*(File ")?\S*\b(edb|python3)\b\S*, line \d+, in [\w.<>]+$/;
const EXCEPTION = /^([\w.]*?(\w*(?:Error|Exception))): (.*)/;
const FROM_A_STATEMENT =
  /^(Backend|InternalServer|Execution|InvalidValue|NumericOutOfRange|AccessPolicy|QueryAssertion|Integrity|\w+Violation|Unicode\w+)Error$/;
const FROM_THE_SYSTEM =
  /^(Startup|Configuration|Cluster|Backend(Connection|Privilege|CatalogName|Unavailable)|OS|Permission|FileNotFound|Memory|Connection\w*|Timeout|SSL|Import|ModuleNotFound)Error$/;

/** A server's log, or its end, without what may quote rows: Postgres logs every failed statement's error in full. */
export function logWithoutValues(log: string): string {
  const lines = log.trimEnd().split("\n");
  if (lines.at(-1) === FIRST_BOOT_FAILED) return lines.slice(0, -1).join("\n");

  const isCut = Buffer.byteLength(log) >= CUT_AT.bytes || lines.length >= CUT_AT.lines;
  const kept: string[] = [];
  // Once clients may have connected, only lines of a known form are kept.
  let hasServed = isCut;
  // A message can go on for many lines.
  let isHiding = isCut;
  for (const line of lines) {
    const [, level, logger, message = ""] = RECORD.exec(line) ?? [];
    if (level !== undefined && logger !== undefined) {
      const shown = messageWithoutValues(level, logger, message);
      if (shown !== undefined) kept.push(line.slice(0, line.length - message.length) + shown);
      hasServed ||= message.startsWith("Serving on ");
      isHiding = logger !== "postgres" && shown !== message;
      continue;
    }
    if (TRACEBACK.test(line) || FRAME.test(line)) {
      kept.push(line);
      isHiding = false;
      continue;
    }
    isHiding ||= BANNER.test(line);
    if (isHiding) continue;

    const [, exception = "", type, cause = ""] = EXCEPTION.exec(line.trim()) ?? [];
    if (type !== undefined) {
      isHiding = hasServed ? !FROM_THE_SYSTEM.test(type) : FROM_A_STATEMENT.test(type);
      kept.push(isHiding ? `${exception}: ${withoutValues(cause)}` : line);
    } else if (!hasServed) kept.push(line);
  }
  return kept.join("\n");
}

/** `undefined` if nothing of the record is worth keeping. */
function messageWithoutValues(level: string, logger: string, message: string): string | undefined {
  if (logger === "postgres") {
    if (level === "CRITICAL") return message;
    return isSystemTrouble(message) ? withoutValues(message) : undefined;
  }
  if (level === "DEBUG" || !OWN_LOGGER.test(logger)) return undefined;
  const [known] = PASSED_ON.exec(message) ?? [];
  return known ? known + OMITTED : message;
}
