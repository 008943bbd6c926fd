import { expect, test } from "vitest";
import { FIRST_BOOT_FAILED, logWithoutValues } from "./server-log.ts";

const record = (level, logger, message) => `${level} 12 - 2030-01-01T00:00:00.000 ${logger}: ${message}`;
const started = record("INFO", "edb.server", "Serving on 0.0.0.0:5656");

test.for([
  ["Postgres's error", record("ERROR", "postgres", 'invalid input syntax for type bigint: "ada@example.com"')],
  ["its detail", record("INFO", "postgres", "Key (a)=(ada@example.com) already exists.")],
  ["a value's next line", record("INFO", "postgres", "\tFATAL: ada@example.com")],
  ["a copy's error", record("DEBUG", "pg_restore", 'CONTEXT:  COPY t, line 1: "ada@example.com"')],
  ["an extension's words", `${record("ERROR", "edb.server.ai_ext", "refused:")}\nada@example.com`],
  ["a line that the kubelet has cut", "ada@example.com ".repeat(130)],
])("%s is left out", ([, lines]) => {
  expect(logWithoutValues(`${lines}\n${started}`)).toBe(started);
});

test("an exception from a statement keeps its class", () => {
  const log =
    "Traceback (most recent call last):\nedb.server.pgcon.errors.BackendError: ada@example.com\nand more of it";
  expect(logWithoutValues(log)).toBe(
    "Traceback (most recent call last):\nedb.server.pgcon.errors.BackendError: [hidden]",
  );
});

test.for([
  record("CRITICAL", "postgres", "could not map anonymous shared memory: Cannot allocate memory"),
  record("ERROR", "postgres", 'could not extend file "base/5/1": No space left on device'),
  "edb.server.pgcon.errors.BackendError: ALTER SYSTEM is not allowed in this environment",
  'edb.server.pgcon.errors.BackendConnectionError: cannot connect to invalid database "E_preview"',
])("%s stays", (line) => expect(logWithoutValues(`${started}\n${line}`)).toBe(`${started}\n${line}`));

test.for(["ERROR:  cannot drop a template database", "Error: Invalid value for '--log-level': 'chatty'"])(
  "%s stays before the server has served",
  (line) => expect(logWithoutValues(line)).toBe(line),
);

const frame = '  File "/usr/lib/gel-server-7/lib/python3.12/site-packages/edb/server/tenant.py", line 7, in run';

test.for([
  ["any other exception", `Traceback (most recent call last):\n${frame}\nKeyError: 'ada'`],
  ["a panic", "thread 'main' panicked at 'ada'"],
  ["Gel's own report", `${record("ERROR", "edb.server", "failed")}\n---- Exception occurred: ada ----\nDetails: ada`],
  ["an HTTP answer", record("ERROR", "edb.server", "Error processing message: https://example.com/ada")],
  ["a debug line", record("DEBUG", "edb.server", "query for ada")],
  ["an assertion that sounds like Postgres", record("ERROR", "postgres", "permission denied for ada")],
  ["a value with a carriage return", record("ERROR", "postgres", "out of memory\rada")],
  ["a value with the mark of a first boot", `BackendError: ada\n${FIRST_BOOT_FAILED}\nada`],
])("once the server has served, %s shows no value", ([, lines]) => {
  expect(logWithoutValues(`${started}\n${lines}`)).not.toContain("ada");
});

test.for([
  ["long", `${"Error: ada".padEnd(80)}\n`.repeat(30)],
  ["short", "ada\n".repeat(79)],
])("a log that is cut inside a value of %s lines shows none of them", ([, value]) => {
  expect(logWithoutValues(`${value}${started}`)).toBe(started);
});

test("a first boot's log is shown whole", () => {
  const log = `${frame}\n`.repeat(30) + 'edb.server.pgcon.errors.BackendError: syntax error at or near "\\"';
  expect(logWithoutValues(`${log}\n${FIRST_BOOT_FAILED}\n`)).toBe(log);
  expect(logWithoutValues(log)).toMatch(/BackendError: \[hidden\]$/);
});
