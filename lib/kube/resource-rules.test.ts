import fc from "fast-check";
import { expect, test } from "vitest";
import { ApiError } from "./errors.ts";
import { parseQuantity } from "./quantity.ts";
import { fitResources, readResourceRules } from "./resource-rules.ts";

const USUAL = { requests: { cpu: "100m", memory: "160Mi" } };
const range = (item, type = "Container") => ({ spec: { limits: [{ type, ...item }] } });
const quota = (hard, used = {}, more = {}) => ({ spec: { hard, ...more }, status: { used } });
const fit = (ranges, quotas = []) => fitResources(USUAL, { ranges, quotas });

test.for([
  ["no rule", [], [], USUAL],
  ["a rule for PVCs", [range({ min: { memory: "1Gi" } }, "PersistentVolumeClaim")], [], USUAL],
  ["a minimum", [range({ min: { memory: "256Mi" } })], [], { requests: { cpu: "100m", memory: "256Mi" } }],
  [
    "a pod's maximum below the request",
    [range({ max: { cpu: "50m" } }, "Pod")],
    [],
    { requests: { cpu: "50m", memory: "160Mi" }, limits: { cpu: "50m" } },
  ],
  [
    "a default limit that is too small to work in",
    [range({ default: { memory: "64Mi" } })],
    [],
    { ...USUAL, limits: { memory: "512Mi" } },
  ],
  ["a generous default limit", [range({ default: { memory: "2Gi" } })], [], { ...USUAL, limits: { memory: "2048Mi" } }],
  [
    "a ratio",
    [range({ maxLimitRequestRatio: { cpu: "2", memory: "1" } })],
    [],
    { requests: { cpu: "200m", memory: "512Mi" }, limits: { cpu: "400m", memory: "512Mi" } },
  ],
  [
    "a quota on limits, with little left",
    [],
    [quota({ "limits.cpu": "2", "limits.memory": "8Gi" }, { "limits.cpu": "1700m" })],
    { ...USUAL, limits: { cpu: "300m", memory: "512Mi" } },
  ],
  [
    "a quota with too little left to work in",
    [],
    [quota({ "limits.memory": "1Gi" }, { "limits.memory": "1000Mi" })],
    { ...USUAL, limits: { memory: "256Mi" } },
  ],
  [
    "a full quota for other pods",
    [],
    [quota({ "limits.cpu": "1" }, { "limits.cpu": "1" }, { scopes: ["Terminating"] })],
    { ...USUAL, limits: { cpu: "1000m" } },
  ],
])("a Job's resources under %s", ([, ranges, quotas, expected]) => expect(fit(ranges, quotas)).toEqual(expected));

test("any LimitRange that admits some pod admits a Job's", () => {
  const amount = fc.integer({ min: 1, max: 4000 });
  const rules = fc.record(
    { min: amount, space: amount, ratio: fc.integer({ min: 1000, max: 12_000 }), byDefault: fc.constant(true) },
    { requiredKeys: [] },
  );
  const resources = fc.constantFrom(["cpu", "m"], ["memory", "M"], ["ephemeral-storage", "Mi"]);
  fc.assert(
    fc.property(rules, resources, ({ min, space, ratio, byDefault }, [name, suffix]) => {
      const of = (count, unit = suffix) => count && { [name]: `${count}${unit}` };
      const max = space && (min ?? 1) + space - 1;
      const item = { min: of(min), max: of(max), maxLimitRequestRatio: of(ratio, "m"), default: byDefault && of(min) };
      const { requests, limits } = fit([range(item)]);
      const milli = (amounts) => amounts?.[name] && Math.round(parseQuantity(amounts[name]) * 1000);
      const [request, limit] = [milli(requests), milli(limits ?? item.default)];
      if (min) expect(request).toBeGreaterThanOrEqual(milli(item.min));
      if (max) expect(limit).toBeLessThanOrEqual(milli(item.max));
      if (ratio) expect((limit / request) * 1000).toBeLessThanOrEqual(ratio);
      expect(request ?? 0).toBeLessThanOrEqual(limit ?? Infinity);
    }),
    { numRuns: 2000 },
  );
});

test("a role from before the operator read these still runs its Jobs", async () => {
  const kube = { list: () => Promise.reject(new ApiError(403, "forbidden")) };
  expect(await readResourceRules(kube, "shop")).toEqual({ ranges: [], quotas: [] });
});
