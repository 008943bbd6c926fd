import { expect, test } from "vitest";
import { FirstRows } from "../../../lib/gel/interactive/result.ts";
import { describeLoss, noteOnCut, resultText } from "./report.ts";

function resultOf(values, { limit = 100, status = "SELECT" } = {}) {
  const rows = new FirstRows(limit);
  for (const value of values) rows.add(Buffer.from(JSON.stringify(value)));
  return { rows, status, total: rows.count };
}

test("objects are a table where that fits, and otherwise JSON", () => {
  const result = resultOf([{ name: "Ann", city: "Oslo" }]);
  expect(resultText(result, 80)).toBe("name  city\nAnn   Oslo");
  expect(JSON.parse(resultText(result, 8))).toEqual([{ name: "Ann", city: "Oslo" }]);
});

test("no layout lets a control character through", () => {
  const text = "\u001b[2J\u009b2J\u007f\r";
  const results = [[text], [{ [text]: text }], [text.repeat(50_000)]].map((values) => resultOf(values));
  for (const result of [...results, resultOf([text], { status: "DESCRIBE" })]) {
    for (const columns of [1, 200]) expect(resultText(result, columns)).not.toMatch(/(?!\n)\p{Cc}/u);
  }
});

test("a result says how it was cut", () => {
  expect(noteOnCut(resultOf([1, 2], { limit: 2 }))).toBeUndefined();
  const three = resultOf([1, 2, 3], { limit: 2 });
  expect(noteOnCut(three)).toContain("2 rows of 3.");
  expect(noteOnCut({ ...three, total: undefined })).toContain("2 rows of more than 2.");
  const wide = "x".repeat(30_000);
  expect(noteOnCut(resultOf([wide, wide, "short"]))).toContain("1 row of 3, because of their size");
  expect(noteOnCut(resultOf([wide + wide]))).toContain("the start of 1 row of 1");
});

test("a commit whose answer was lost is not called rolled back", () => {
  expect(describeLoss("reset", "lost")).toContain("was rolled back");
  expect(describeLoss("reset", "lost", true)).toMatch(/^(?!.*rolled back).*Check before you repeat it/);
});
