import { expect, test } from "vitest";
import { shortHash } from "../../crds/index.ts";
import { planSpares } from "./spare-pool.ts";

const spare = (original, id) => `_operator_spare_${shortHash(original, 16)}_${id}`;
const [a, b] = ["a", "b"].map((original) => ({ original, spares: 2, bytes: 10 }));
const branches = ["a", "b", spare("a", 1), spare("gone", 1)];

test("the pool with the fewest spares comes first, and spares of what is gone are dropped", () => {
  expect(planSpares([a, b], branches)).toEqual({ drop: [spare("gone", 1)], make: b, unaffordable: [] });
});

test("a filling disk first stops new spares, and then takes the others", () => {
  const at = (used) => planSpares([a], branches, { used, usable: 100 });
  expect(at(60)).toMatchObject({ make: a });
  expect(at(61)).toEqual({ drop: [spare("gone", 1)], make: undefined, unaffordable: [a] });
  expect(at(79).drop).toEqual([spare("a", 1), spare("gone", 1)]);
});

test("a pool that cannot be copied keeps no other from its spares", () => {
  expect(planSpares([a, { ...b, failure: "It cannot be copied." }], branches).make).toBe(a);
});
