import fc from "fast-check";
import { expect, test } from "vitest";
import { partsOf } from "./parts.ts";

test("the parts are the file, and each stays whole until its buffer's next turn", async () => {
  const cutting = fc.record({ partBytes: fc.integer({ min: 1, max: 9 }), buffers: fc.integer({ min: 1, max: 3 }) });
  const property = fc.asyncProperty(fc.array(fc.uint8Array()), cutting, async (chunks, { partBytes, buffers }) => {
    const [onTheirWay, arrived] = [[], []];
    for await (const { body } of partsOf(chunks, { partBytes, buffers })) {
      if (onTheirWay.push(body) === buffers) arrived.push(Buffer.from(onTheirWay.shift()));
    }
    expect(Buffer.concat([...arrived, ...onTheirWay])).toEqual(Buffer.concat(chunks));
  });
  await fc.assert(property, { seed: 1 });
});

test("parts are equal for the first 5,000, and grow so that 10,000 hold over six times as much as equal ones", async () => {
  const sizes = [];
  for await (const { body } of partsOf([Buffer.alloc(67_000)], { partBytes: 1, buffers: 3 })) sizes.push(body.length);
  expect([sizes[4999], sizes[5000], sizes.at(-1), sizes.length]).toEqual([1, 2, 32, 10_000]);
});
