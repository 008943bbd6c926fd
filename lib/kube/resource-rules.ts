import type { KubeClient } from "./client.ts";
import { hasStatus } from "./errors.ts";
import { LIMIT_RANGES, QUOTAS, type Container, type LimitRange, type Quota } from "./kinds.ts";
import { parseQuantity } from "./quantity.ts";

export type Resources = NonNullable<Container["resources"]>;

/** What a namespace demands of a pod's resources. */
export interface ResourceRules {
  ranges: LimitRange[];
  quotas: Quota[];
}

interface Need {
  /** The quantity that counts as 1, so that all sums are in whole numbers. */
  unit: number;
  /** The limit, where one is demanded. */
  limit: string;
  /** No quota presses the limit below this. The Job waits instead. */
  least: string;
  /** A LimitRange's ratio lowers the limit as far as this, and then raises the request. */
  enough: string;
}

const NEEDS: Record<string, Need> = {
  cpu: { unit: 0.001, limit: "1", least: "100m", enough: "400m" },
  memory: { unit: 1, limit: "512Mi", least: "256Mi", enough: "512Mi" },
  "ephemeral-storage": { unit: 1, limit: "256Mi", least: "16Mi", enough: "16Mi" },
};

const MIB = 2 ** 20;

/** Without the right to read them, it finds none. */
export async function readResourceRules(kube: KubeClient, namespace: string): Promise<ResourceRules> {
  const noneIfForbidden = (error: unknown): never[] => {
    if (!hasStatus(error, 403)) throw error;
    return [];
  };
  const [ranges, quotas] = await Promise.all([
    kube.list(LIMIT_RANGES, { namespace }).catch(noneIfForbidden),
    kube.list(QUOTAS, { namespace }).catch(noneIfForbidden),
  ]);
  return { ranges, quotas };
}

/** The nearest to `wanted` that the namespace admits, for the one container of a pod. */
export function fitResources(wanted: Resources, rules: ResourceRules): Resources {
  const requests = { ...wanted.requests };
  const limits = { ...wanted.limits };
  for (const [name, need] of Object.entries(NEEDS)) {
    const fitted = fit(name, need, wanted, rules);
    if (!fitted) continue;
    requests[name] = spell(fitted.request, need);
    if (fitted.limit !== undefined) limits[name] = spell(fitted.limit, need);
  }
  return { requests, limits: Object.keys(limits).length > 0 ? limits : undefined };
}

/** `undefined` for a resource that the namespace has no rule about. */
function fit(
  name: string,
  need: Need,
  wanted: Resources,
  { ranges, quotas }: ResourceRules,
): { request: number; limit?: number } | undefined {
  const count = (quantity: string): number => Math.round(parseQuantity(quantity) / need.unit);
  const items = ranges.flatMap(({ spec }) => spec?.limits ?? []).filter(({ type }) => /^(Container|Pod)$/.test(type));
  const stated = (field: "min" | "max" | "default" | "maxLimitRequestRatio"): string[] =>
    items.flatMap((item) => item[field]?.[name] ?? []);
  const min = Math.max(0, ...stated("min").map(count));
  const max = Math.min(...stated("max").map(count));
  const ratio = Math.min(...stated("maxLimitRequestRatio").map(parseQuantity));
  const defaults = stated("default").map(count);
  const key = `limits.${name}`;
  const budgets = quotas.filter(({ spec }) => spec?.hard?.[key] !== undefined);

  const asked = Math.max(min, count(wanted.requests?.[name] ?? need.least));
  const isLimited = max < Infinity || ratio < Infinity || defaults.length > 0 || budgets.length > 0;
  const own = wanted.limits?.[name];
  if (!isLimited && min === 0) return undefined;
  if (!isLimited && own === undefined) return { request: asked };

  // What a quota with scopes has left may be meant for other pods.
  const left = budgets
    .filter(({ spec }) => !spec?.scopes && !spec?.scopeSelector)
    .map(({ spec, status }) => count(spec?.hard?.[key] ?? "") - count(status?.used?.[key] ?? "0"));
  const usual = own === undefined ? Math.max(count(need.limit), ...defaults) : count(own);
  const inQuota = Math.max(count(need.least), Math.min(...left));
  const inRatio = Math.max(count(need.enough), Math.floor(asked * ratio));
  const limit = Math.min(max, Math.max(asked, Math.min(usual, inQuota, inRatio)));
  const lowest = Math.ceil(limit / ratio);
  // The API server compares floating-point numbers, by which 1100 / 1000 is more than 1.1.
  const isOver = (limit / lowest) * 1000 > Math.round(ratio * 1000);
  return { request: Math.min(limit, Math.max(asked, isOver ? lowest + 1 : lowest)), limit };
}

function spell(amount: number, { unit }: Need): string {
  if (unit < 1) return `${amount}m`;
  return amount % MIB === 0 ? `${amount / MIB}Mi` : String(amount);
}
