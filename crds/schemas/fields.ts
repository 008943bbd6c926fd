import { z } from "zod";
import { DURATION } from "../constants/duration.ts";
import { RESERVED_PREFIX } from "../constants/names.ts";

/** A CEL rule, and what `kubectl apply` says when it is broken. */
export type Rule = [rule: string, message: string];

export function withRules<T extends z.ZodType>(schema: T, ...rules: Rule[]): T {
  const earlier = (schema.meta()?.["x-kubernetes-validations"] ?? []) as object[];
  const added = rules.map(([rule, message]) => ({ rule, message }));
  return schema.meta({ "x-kubernetes-validations": [...earlier, ...added] });
}

function countOf(fields: string[]): string {
  return fields.map((field) => `(has(self.${field}) ? 1 : 0)`).join(" + ");
}

export function atMostOneOf(...fields: string[]): Rule {
  return [`${countOf(fields)} <= 1`, `set at most one of ${fields.join(", ")}`];
}

export function exactlyOneOf(...fields: string[]): Rule {
  return [`${countOf(fields)} == 1`, `set exactly one of ${fields.join(", ")}`];
}

/** CEL's optional syntax is shorter, but the API server takes any list or string that it yields for unbounded. */
export function isSet(root: "self" | "oldSelf", path: string): string {
  const steps = path.split(".");
  return `(${steps.map((_, index) => `has(${root}.${steps.slice(0, index + 1).join(".")})`).join(" && ")})`;
}

/** For the object that holds the field: a rule on the field itself does not run when it is added or removed. */
export function immutable(path: string): Rule {
  const now = isSet("self", path);
  const before = isSet("oldSelf", path);
  const rule = `${now} == ${before} && (!${now} || self.${path} == oldSelf.${path})`;
  return [rule, `${path} cannot be changed`];
}

/**
 * For a resource's root: `holds` must be true of a new object, and of an edited one unless `excused` is, which may read
 * `oldSelf`. An object has no status while it is being created. `optionalOldSelf` would need Kubernetes 1.30.
 */
export function unlessInherited(holds: string, excused: string, message: string): Rule[] {
  return [
    [`has(self.status) || ${holds}`, message],
    [`${holds} || ${excused}`, message],
  ];
}

/** A list in which no two items have the same `key`. */
export function keyedList<T extends z.ZodType>(item: T, key: string, most: number): z.ZodArray<T> {
  return z
    .array(item)
    .max(most)
    .meta({ "x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": [key] });
}

/**
 * For an object that means something even when it is empty. Server-side apply turns an object whose last field is
 * removed into null, which the API server then refuses, unless it is atomic.
 */
export function meaningfulIfEmpty<T extends z.ZodObject>(object: T): T {
  return object.meta({ "x-kubernetes-map-type": "atomic" });
}

export const text = z.string().min(1).max(2048);
export const stringMap = z.record(z.string(), z.string());

/** A piece of a Kubernetes object that is passed on as it is; the API server checks it when it is used. */
export const passedOn = z.record(z.string(), z.unknown()).meta({ "x-kubernetes-preserve-unknown-fields": true });

export const dnsLabel = z
  .string()
  .max(63)
  .regex(/^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/);

export const objectName = z
  .string()
  .max(253)
  .regex(/^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$/);

export const duration = z.string().min(2).max(32).regex(DURATION);

export const QUANTITY = /^\+?(\d+\.?\d*|\.\d+)([KMGTPE]i|[numkMGTPE]|[eE][+-]?\d+)?$/;

/** It has no type, because int-or-string would refuse the `0.5` that a Deployment takes. */
export const quantity = z
  .union([z.number(), z.string()])
  .meta({ "x-untyped": true, pattern: QUANTITY.source, minimum: 0 });

const NAME = "[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?";

function keysLike(letters: string): Rule {
  const part = `[${letters}0-9]([-${letters}0-9]*[${letters}0-9])?`;
  return [
    `self.all(key, key.matches('^(${part}([.]${part})*/)?${NAME}$'))`,
    "a key is a name of at most 63 letters, digits, '-', '_' and '.', which may have a prefix such as example.com/",
  ];
}

const labelValue = z.string().regex(new RegExp(`^(${NAME})?$`));
/** The API server takes a rule on the keys only with a bound on their number. */
const BOUNDED = { maxProperties: 10_000 };
export const labels = withRules(z.record(z.string(), labelValue).meta(BOUNDED), keysLike("a-z"));
export const annotations = withRules(z.record(z.string(), z.string()).meta(BOUNDED), keysLike("a-zA-Z"));

const nameInGel = (spelling: Rule): z.ZodString =>
  withRules(z.string().min(1).max(51), ["size(bytes(self)) <= 51", "a name in Gel has at most 51 bytes"], spelling, [
    `!self.startsWith('${RESERVED_PREFIX}')`,
    `names that start with ${RESERVED_PREFIX} are reserved for the operator`,
  ]);

export const gelName = nameInGel([
  "!self.matches('^[@$]|::|^__.*__$|^[*]$|[\\\\p{Cc}\\\\p{Cf}]')",
  "a name in Gel cannot start with @ or $, contain :: or a control character, look like __this__, or be *",
]);

export const gelNameOrStar = nameInGel([
  "!self.matches('^[@$]|::|^__.*__$|[\\\\p{Cc}\\\\p{Cf}]')",
  "a name in Gel cannot start with @ or $, contain :: or a control character, or look like __this__",
]);

export const permissions = z
  .array(
    z
      .string()
      .max(200)
      .regex(/^[A-Za-z_]\w*(::[A-Za-z_]\w*)+$/),
  )
  .max(64);

export const secretKeyRef = z.object({
  name: objectName.describe("A Secret in the same namespace."),
  key: z.string().min(1).max(253).describe("The key in it."),
});
export type SecretKeyRef = z.infer<typeof secretKeyRef>;

export const suspend = z.boolean().optional().describe("While true, the operator changes nothing for this object.");

const condition = z.object({
  type: z.string().describe("Ready, Reconciling or Stalled. The last two are present only while true."),
  status: z.enum(["True", "False", "Unknown"]).describe("Whether the condition holds."),
  reason: z.string().describe("One of the reasons on the troubleshooting page."),
  message: z.string().describe("What is the matter, and what to do."),
  observedGeneration: z.int().describe("The generation that the condition is about."),
  lastTransitionTime: z.string().meta({ format: "date-time" }).describe("When the status last changed."),
});

export const timestamp = z.string().meta({ format: "date-time" });

export const commonStatus = z.object({
  observedGeneration: z
    .int()
    .optional()
    .describe("The generation that this status is about; -1 before the first reconcile."),
  conditions: keyedList(condition, "type", 8).optional().describe("The kstatus conditions."),
  warnings: z.array(z.string()).optional().describe("Things that work, but deserve attention."),
  handledRequests: stringMap.optional().describe("The request annotations that have been acted on."),
});
export type CommonStatus = z.infer<typeof commonStatus>;
