// Builds schemas for tests, as `readStoredTypes` gives them.
import type { Link, Property, StoredType } from "./schema.ts";

export function property(name: string, base = "std::str", more: Partial<Property> = {}): Property {
  const type = { name: base, base, isArray: false };
  return { id: name, name, type, required: false, isMulti: false, constraints: [], ...more };
}

export function link(name: string, target: string, more: Partial<Link> = {}): Link {
  return {
    id: name,
    name,
    required: false,
    isMulti: false,
    constraints: [],
    targets: [`default::${target}`],
    properties: [],
    ...more,
  };
}

export function type(
  name: string,
  properties: Property[],
  { parents = [], ...more }: Partial<StoredType> & { parents?: string[] } = {},
): StoredType {
  const lineage = [name, ...parents].map((one) => `default::${one}`);
  return { id: name, name: `default::${name}`, abstract: false, lineage, properties, links: [], ...more };
}
