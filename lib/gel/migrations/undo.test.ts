import { expect, test } from "vitest";
import { answerFrom } from "./undo.ts";

const input = (placeholder) => ({ placeholder, prompt: "", type: "int64", new_type: "int64", pointer_name: "size" });

test.each([
  ["fill_expr", undefined, undefined],
  ["fill_expr", "0", "0"],
  ["cast_expr", undefined, "<int64>.size"],
  ["cast_expr", "0", "<int64>.size"],
  ["cast_expr", "len('a.size') + .sizes", "<int64>.size"],
  ["cast_expr", "len(.size)", "len(.size)"],
  ["cast_expr__1", "len(Item.`size`)", "len(Item.`size`)"],
  ["conv_expr", "0", "(select .size limit 1)"],
  ["conv_expr", "max(.size)", "max(.size)"],
])("%s, with the value %s, is answered with %s", (placeholder, given, expected) =>
  expect(answerFrom(given, input(placeholder))).toBe(expected),
);
