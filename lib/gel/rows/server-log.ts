import { isSystemTrouble, withoutValues } from "./row-values.ts";

/** The kubelet keeps the last 2 KiB of a log, so a text of that size begins in the middle of a line. */
const CUT_AT_BYTES = 2000;

const RECORD = /^([A-Z]+) \d+ \S+ \S+ ([\w.]+): ?(.*)/;
/** The other loggers pass on what psql, an extension or a mail server has said. */
const OWN_LOGGER = /^(edb\.(server|server\.daemon|pgcluster)|initdb|pg_ctl|pg_config)$/;
/** Gel repeats an exception's message above its traceback. */
const BANNER = /Exception occurred|^[\s-]*\d+\. [\w.]+: /;
const EXCEPTION = /^([\w.]*?(\w*(?:Error|Exception))): (.*)/;
const FROM_A_STATEMENT =
  /^(Backend|InternalServer|Execution|InvalidValue|NumericOutOfRange|AccessPolicy|QueryAssertion|Integrity|\w+Violation|Unicode\w+)Error$/;

/** The end of a server's log without what may quote rows: Postgres logs every failed statement's error in full. */
export function logWithoutValues(log: string): string {
  const lines = log.split("\n").slice(Buffer.byteLength(log) >= CUT_AT_BYTES ? 1 : 0);
  const kept: string[] = [];
  // A message can go on for many lines.
  let isHiding = false;
  for (const line of lines) {
    const [, level, logger, message = ""] = RECORD.exec(line) ?? [];
    const [, exception, type = "", cause = ""] = EXCEPTION.exec(line.trim()) ?? [];
    if (logger === "postgres") {
      isHiding = false;
      if (level === "CRITICAL") kept.push(line);
      else if (isSystemTrouble(message)) kept.push(line.replace(message, () => withoutValues(message)));
      continue;
    }
    if (logger !== undefined) isHiding = !OWN_LOGGER.test(logger);
    else if (/^[\s-]*Traceback\b/.test(line)) isHiding = false;
    else if (BANNER.test(line)) isHiding = true;
    if (isHiding) continue;
    isHiding = FROM_A_STATEMENT.test(type);
    kept.push(isHiding ? `${exception ?? ""}: ${withoutValues(cause)}` : line);
  }
  return kept.join("\n");
}
