export const BUILT_IN_RULES = ["email", "name", "phone", "text", "hash", "shiftDate", "empty"] as const;
export type BuiltInRule = (typeof BUILT_IN_RULES)[number];
export type Rule = BuiltInRule | { expression: string };

/** A property is named `default::User.email`, and a link's `default::User.friends@note`. */
export interface Mask {
  rules?: Record<string, Rule>;
  keep?: string[];
  delete?: string[];
}

/** A rule does not fit the schema, does not run, or breaks a constraint. The message quotes no row. */
export class BadMask extends Error {}

export class IncompleteMask extends Error {
  /** `warnings` may tell of the typo that has left one of the properties open. */
  constructor(
    readonly properties: string[],
    readonly warnings: string[] = [],
  ) {
    super(`These properties have neither a rule nor a keep: ${properties.join(", ")}`);
  }
}

const TEXT = ["std::str"];
export const DATES = ["std::datetime", "std::cal::local_datetime", "std::cal::local_date"];

/** The types that a rule takes, also as the elements of an array. `empty` takes any. */
export const TYPES_OF: Record<Exclude<BuiltInRule, "empty">, string[]> = {
  email: TEXT,
  name: TEXT,
  phone: TEXT,
  text: TEXT,
  hash: [...TEXT, "std::uuid", "std::bytes"],
  shiftDate: DATES,
};

/** What `empty` gives a required property, in Postgres's binary format. */
export const EMPTY_VALUES: Record<string, Buffer> = {
  "std::str": Buffer.alloc(0),
  "std::bytes": Buffer.alloc(0),
  "std::json": Buffer.from("\x01{}"),
  "std::int16": Buffer.alloc(2),
  "std::int32": Buffer.alloc(4),
  "std::int64": Buffer.alloc(8),
  "std::float32": Buffer.alloc(4),
  "std::float64": Buffer.alloc(8),
  "std::bigint": Buffer.alloc(8),
  "std::decimal": Buffer.alloc(8),
};
