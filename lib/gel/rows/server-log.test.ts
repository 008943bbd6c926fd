import { expect, test } from "vitest";
import { logWithoutValues } from "./server-log.ts";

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
  "ERROR:  cannot drop a template database",
  "Error: Invalid value for '--log-level': 'chatty'",
])("%s stays", (line) => expect(logWithoutValues(`${started}\n${line}`)).toBe(`${started}\n${line}`));
