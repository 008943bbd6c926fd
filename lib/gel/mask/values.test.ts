import { expect, test } from "vitest";
import { maskerFor } from "./values.ts";

const shift = (base, value) => maskerFor(Buffer.from("key"), "shiftDate", {}, { type: { base } })(value);

test("the shift of a creation time, which an id gives away, is not that of a date", () => {
  const timeDays = Number(shift("std::datetime", Buffer.alloc(8)).readBigInt64BE() / -86_400_000_000n);
  const dateDays = -shift("std::cal::local_date", Buffer.alloc(4)).readInt32BE();
  expect([timeDays, dateDays].filter((days) => days >= 30 && days <= 365)).toHaveLength(2);
  expect(timeDays).not.toBe(dateDays);
});
