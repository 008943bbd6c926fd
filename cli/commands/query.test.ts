import { expect, test } from "vitest";
import { ScratchFile } from "../files.ts";
import { givenValues } from "./query.ts";

test.each([
  ["a\nb", "a\nb"],
  ["\uFEFFa\r\nb\r\n", "a\nb"],
  ["a\n\n", "a\n"],
  ["", ""],
])("a parameter's file with %j gives %j", (content, value) => {
  using file = new ScratchFile("value", content);
  expect(givenValues({ paramFile: [["x", file.path]] }).get("x")).toBe(value);
});

test("a parameter has one source, and its file must exist", () => {
  expect(givenValues({ param: [["x", "@missing"]] }).get("x")).toBe("@missing");
  expect(() => givenValues({ paramFile: [["x", "missing"]] })).toThrow("Cannot read missing");
  expect(() => givenValues({ param: [["x", "1"]], paramFile: [["x", "missing"]] })).toThrow("not both");
});
