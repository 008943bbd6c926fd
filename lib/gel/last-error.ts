import { logWithoutValues } from "./rows/server-log.ts";

export const INTERRUPTED_DROP = /cannot connect to invalid database/;

const KNOWN_FAILURES: [RegExp, string][] = [
  [
    /ALTER SYSTEM is not allowed/,
    "Gel runs ALTER SYSTEM when it logs in as a superuser, and this Postgres forbids that. " +
      "Use a plain role with CREATEDB and CREATEROLE, or allow ALTER SYSTEM.",
  ],
  [
    INTERRUPTED_DROP,
    "A kill cut the drop of that branch short. The other branches are whole. See ServerCrashed in docs/troubleshooting.md.",
  ],
  [
    /database instance is corrupt/,
    "A first bootstrap was cut short. If this Instance never served, drop the Postgres databases and roles " +
      "whose names start with its tenant's prefix, C<tenantId>_; the operator never does.",
  ],
];

/** The most telling line at the end of a log, without a row's value or the password of any URL. */
export function lastError(log: string): string {
  const lines = logWithoutValues(log)
    .split("\n")
    .map((line) => line.trim())
    // Postgres says this to every early caller.
    .filter((line) => line !== "" && !line.endsWith("the database system is starting up"));
  const line =
    lines.findLast((text) => /^(CRITICAL|FATAL)|^[\w.]*(Error|Exception)\b.*: /.test(text)) ??
    lines.findLast((text) => /^ERROR/.test(text)) ??
    lines.at(-1);
  const advice = KNOWN_FAILURES.find(([pattern]) => pattern.test(log))?.[1];
  const words = (line ?? "it printed nothing")
    .replace(/^[A-Z]+ \d+ \S+ \S+ [\w.]+: /, "")
    .replace(/(:\/\/[^\s:/]*:)\S*@/g, "$1…@");
  return advice ? `${words} ${advice}` : words;
}
