import { expect, test } from "vitest";
import { lastError } from "../diagnose.ts";
import { problemsWith } from "./check-postgres.ts";

const fine = {
  user: "gel",
  version: 17,
  standby: false,
  superuser: false,
  createDb: true,
  createRole: true,
  connectionLimit: -1,
  allowAlterSystem: "off",
};

test("a plain role that can create databases and roles is enough, also where ALTER SYSTEM is off", () => {
  expect(problemsWith(fine)).toEqual([]);
  expect(problemsWith({ ...fine, superuser: true, createDb: false, allowAlterSystem: null })).toEqual([]);
});

test.for([
  [{ version: 13 }, "14 or later"],
  [{ standby: true }, "is a standby"],
  [{ createRole: false }, "gel lacks CREATEROLE"],
  [{ connectionLimit: 50 }, "CONNECTION LIMIT"],
  [{ superuser: true }, "Use a plain role with CREATEDB and CREATEROLE"],
])("%j is named in the status", ([facts, message]) =>
  expect(lastError(problemsWith({ ...fine, ...facts }).join(" "))).toContain(message),
);
