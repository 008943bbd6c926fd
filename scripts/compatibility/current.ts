import type { Command } from "commander";
import { COMMANDS } from "../../cli/commands/index.ts";
import { buildProgram } from "../../cli/program.ts";
import { schemaOf, type Definition, type Schema } from "../../crds/schemas/definition.ts";
import { FLAGS } from "../../operator/options.ts";
import { DEFINITIONS } from "../generate/crds.ts";
import { ownMetrics } from "../own-metrics.ts";
import type { Entry } from "./entries.ts";
import { SECRET_KEYS } from "./secret-keys.ts";
import valuesSchema from "../../charts/gel-operator/values.schema.json" with { type: "json" };

/** The interface of this checkout. */
export function currentEntries(): Entry[] {
  return [
    ...DEFINITIONS.flatMap(resourceEntries),
    ...schemaEntries("values", valuesSchema),
    ...Object.entries(SECRET_KEYS).flatMap(([secret, keys]) =>
      keys.map((key) => ({ name: `secret ${secret} ${key}`, type: "key" })),
    ),
    ...metricEntries(),
    ...flagEntries(),
    ...commandEntries("gelctl", buildProgram("gelctl", COMMANDS)),
  ];
}

function resourceEntries(definition: Definition): Entry[] {
  const { kind, shortName, scalable } = definition;
  const names = [kind.plural, shortName, ...(scalable ? [`${kind.plural}/scale`] : [])];
  return [
    ...names.map((name) => ({ name: `resource ${name}`, type: `${kind.apiVersion} ${kind.kind}` })),
    ...schemaEntries(kind.kind, schemaOf(definition)),
  ];
}

function schemaEntries(name: string, written: Schema, required = false): Entry[] {
  const schema = resolve(written);
  const { properties = {}, items, additionalProperties } = schema;
  const entry: Entry = {
    name,
    type: typeOf(schema),
    required: required || undefined,
    values: schema.enum?.map(String),
    ...constraintsOf(schema),
  };
  return [
    entry,
    ...Object.entries(properties).flatMap(([key, child]) =>
      // The API server fills in a default before it asks for what is required.
      schemaEntries(`${name}.${key}`, child, schema.required?.includes(key) && child.default === undefined),
    ),
    ...(items ? schemaEntries(`${name}[]`, items) : []),
    ...(typeof additionalProperties === "object" ? schemaEntries(`${name}.*`, additionalProperties) : []),
  ];
}

function constraintsOf(schema: Schema): Pick<Entry, "bounds" | "rules"> {
  const bounds = Object.entries(schema).filter(
    (pair): pair is [string, number] => /^(min|max)/.test(pair[0]) && typeof pair[1] === "number",
  );
  const validations = (schema["x-kubernetes-validations"] ?? []) as { rule: string }[];
  const rules = [schema.pattern, ...validations.map(({ rule }) => rule)].filter((rule) => typeof rule === "string");
  return {
    bounds: bounds.length > 0 ? Object.fromEntries(bounds) : undefined,
    rules: rules.length > 0 ? rules : undefined,
  };
}

/** Only the chart's schema has references. */
function resolve(schema: Schema): Schema {
  if (typeof schema.$ref !== "string") return schema;
  const target = (valuesSchema.definitions as Record<string, Schema>)[schema.$ref.replace("#/definitions/", "")];
  if (!target) throw new Error(`values.schema.json does not define ${schema.$ref}.`);
  return target;
}

function typeOf(schema: Schema): string {
  if (schema["x-kubernetes-int-or-string"]) return "integer or string";
  return schema.type ?? (schema.enum ? typeof schema.enum[0] : "any");
}

function metricEntries(): Entry[] {
  return ownMetrics().map(({ name, type, labelNames }) => ({ name: `metric ${name}`, type, labels: labelNames }));
}

function flagEntries(): Entry[] {
  const flags = Object.entries(FLAGS).map(([flag, about]): Entry => ({
    name: `operator --${flag}`,
    type: about.type,
    required: "default" in about ? undefined : true,
  }));
  return [{ name: "operator", type: "command" }, ...flags];
}

function commandEntries(name: string, command: Command): Entry[] {
  const positions = command.registeredArguments.map(({ variadic, required, argChoices }, index): Entry => ({
    name: `${name} <${index + 1}>`,
    type: variadic ? "list" : "string",
    required: required || undefined,
    values: argChoices,
  }));
  const options = command.options.flatMap((option) =>
    [option.long, option.short]
      .filter((flag) => flag !== undefined)
      .map((flag): Entry => ({
        name: `${name} ${flag}`,
        type: flag !== option.long ? `short for ${String(option.long)}` : option.required ? "string" : "boolean",
        required: option.mandatory || undefined,
        values: option.argChoices,
      })),
  );
  const children = command.commands.flatMap((child) => commandEntries(`${name} ${child.name()}`, child));
  return [{ name, type: "command" }, ...positions, ...options, ...children];
}
