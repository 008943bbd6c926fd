import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { schemaOf } from "../../crds/schemas/definition.ts";
import { QUANTITY } from "../../crds/schemas/fields.ts";
import { DEFINITIONS, generatedFiles } from "./crds.ts";

test.for([...generatedFiles()])("%s is current; if not, run npm run generate", ([path, text]) => {
  expect(readFileSync(new URL(`../../${path}`, import.meta.url), "utf8")).toBe(text);
});

function* fields(schema, path) {
  for (const [name, child] of Object.entries((schema.items ?? schema).properties ?? {})) {
    yield [`${path}.${name}`, child];
    yield* fields(child, `${path}.${name}`);
  }
}

test.for(DEFINITIONS)("every field of $kind.kind has a type and a description", (definition) => {
  const { spec, status } = schemaOf(definition).properties;
  const all = [...fields({ properties: { spec, status } }, "")];
  expect(all.length).toBeGreaterThan(10);
  const isTyped = ({ type, pattern }) => type || pattern === QUANTITY.source;
  expect(all.filter(([, field]) => !isTyped(field) || !field.description).map(([path]) => path)).toEqual([]);
});
