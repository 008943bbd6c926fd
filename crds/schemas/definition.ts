import { z } from "zod";
import type { Kind } from "../../lib/kube/objects.ts";
import { GROUP } from "../constants/labels.ts";
import { withRules, type Rule } from "./fields.ts";

interface Column {
  name: string;
  type: "string" | "integer" | "date";
  jsonPath: string;
  priority?: 1;
}

export interface Definition {
  kind: Kind;
  shortName: string;
  description: string;
  spec: z.ZodType;
  status: z.ZodObject;
  /** Rules that need the object's name. */
  rules: Rule[];
  columns: Column[];
  scalable?: boolean;
}

export interface Schema {
  type?: string;
  description?: string;
  enum?: unknown[];
  properties?: Record<string, Schema>;
  required?: string[];
  items?: Schema;
  additionalProperties?: Schema | boolean;
  [keyword: string]: unknown;
}

const ready = (name: string): string => `.status.conditions[?(@.type=="Ready")].${name}`;

export function customResourceDefinition(definition: Definition): object {
  const { kind, plural } = definition.kind;
  const scale = {
    specReplicasPath: ".spec.replicas",
    statusReplicasPath: ".status.replicas",
    labelSelectorPath: ".status.selector",
  };
  const version = {
    name: "v1",
    served: true,
    storage: true,
    subresources: { status: {}, ...(definition.scalable ? { scale } : {}) },
    additionalPrinterColumns: [
      { name: "Ready", type: "string", jsonPath: ready("status") },
      { name: "Reason", type: "string", jsonPath: ready("reason") },
      ...definition.columns,
      { name: "Age", type: "date", jsonPath: ".metadata.creationTimestamp" },
      { name: "Message", type: "string", jsonPath: ready("message"), priority: 1 },
    ],
    schema: { openAPIV3Schema: schemaOf(definition) },
  };
  return {
    apiVersion: "apiextensions.k8s.io/v1",
    kind: "CustomResourceDefinition",
    metadata: { name: `${plural}.${GROUP}`, annotations: { "helm.sh/resource-policy": "keep" } },
    spec: {
      group: GROUP,
      scope: "Namespaced",
      names: { kind, plural, singular: kind.toLowerCase(), shortNames: [definition.shortName], categories: ["gel"] },
      versions: [version],
    },
  };
}

export function schemaOf({ description, spec, status, rules }: Definition): Schema {
  // Without the default, tools would take an object that nobody has looked at yet for a finished one.
  const reported = status.default({ observedGeneration: -1 }).describe("What the operator last saw.");
  const root = withRules(z.object({ spec, status: reported }), ...rules).describe(description);
  const schema = structural(z.toJSONSchema(root, { target: "openapi-3.0", io: "input" }) as Schema);
  const common = { apiVersion: { type: "string" }, kind: { type: "string" }, metadata: { type: "object" } };
  return { ...schema, properties: { ...common, ...schema.properties } };
}

/** Rewrites the few things that zod says differently from Kubernetes. */
function structural(schema: Schema): Schema {
  const result = { ...schema };
  if (result["x-kubernetes-preserve-unknown-fields"]) delete result.additionalProperties;
  if (result["x-untyped"]) {
    delete result["x-untyped"];
    delete result.anyOf;
    result["x-kubernetes-preserve-unknown-fields"] = true;
  }
  if (result.maximum === Number.MAX_SAFE_INTEGER || result.maximum === 2 ** 31 - 1) {
    result.format = result.maximum === Number.MAX_SAFE_INTEGER ? "int64" : "int32";
    if (Number(result.minimum) < 0) delete result.minimum;
    delete result.maximum;
  }
  if (result.items) result.items = structural(result.items);
  if (typeof result.additionalProperties === "object")
    result.additionalProperties = structural(result.additionalProperties);
  if (result.properties) {
    result.properties = Object.fromEntries(
      Object.entries(result.properties).map(([key, value]) => [key, structural(value)]),
    );
  }
  return result;
}
