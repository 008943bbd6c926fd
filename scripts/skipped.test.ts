import { existsSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { differences, recorded } from "./skipped.ts";

const listed = ["a.test.ts > one", "b.test.ts > two"];

test("a run of some files is compared with what is listed for those", () => {
  expect(differences({ files: ["a.test.ts"], skipped: ["a.test.ts > one"] }, listed)).toEqual([]);
  expect(differences({ files: ["a.test.ts"], skipped: ["a.test.ts > new"] }, listed)).toEqual([
    "Skipped, and must run: a.test.ts > new",
    "Listed, and not skipped: a.test.ts > one",
  ]);
});

test("recording keeps what is listed for the other files", () => {
  const outcome = { files: ["a.test.ts"], skipped: ["a.test.ts > new"] };
  expect(recorded(outcome, listed)).toEqual(["a.test.ts > new", "b.test.ts > two"]);
});

test("the list names no file that has gone", () => {
  const files = readFileSync("e2e/skipped-on-simulator.txt", "utf8").match(/^\S+/gm);
  expect(files.filter((file) => !existsSync(file))).toEqual([]);
});
