import { expect, test } from "vitest";
import { conceal } from "./conceal.ts";

test.for([
  ['role "a" cannot log in as a', { user: "a" }, 'role "<user>" cannot log in as <user>'],
  ["db at db.example", { user: "db", host: "db.example" }, "<user> at <host>"],
  ["key=x+/(=, not xx", { key: "x+/(=" }, "key=<key>, not xx"],
  ["nothing to hide", { key: "", token: undefined }, "nothing to hide"],
])("%s", ([text, values, expected]) => expect(conceal(text, values)).toBe(expected));
