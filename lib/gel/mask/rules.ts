export const TEXT_RULES = [
  "email",
  "name",
  "firstName",
  "lastName",
  "address",
  "url",
  "phone",
  "text",
  "hash",
] as const;
export const BUILT_IN_RULES = [...TEXT_RULES, "shiftDate", "empty"] as const;
export type TextRule = (typeof TEXT_RULES)[number];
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

/** In bytes. Within these, a Job stays below its memory limit of 512 MiB. */
export const LARGEST = { row: 64 * 2 ** 20, rewrittenValue: 16 * 2 ** 20 };

export const DATES = ["std::datetime", "std::cal::local_datetime", "std::cal::local_date"];

/** The types that a rule takes, also as the elements of an array. `empty` takes any. */
export function typesOf(rule: Exclude<BuiltInRule, "empty">): string[] {
  if (rule === "shiftDate") return DATES;
  return rule === "hash" ? ["std::str", "std::uuid", "std::bytes"] : ["std::str"];
}

/** What `empty` gives a required property: in Postgres's binary format, and as text where a cast can read that. */
export const EMPTY_VALUES: Record<string, { binary: Buffer; text?: string } | undefined> = {
  "std::str": zeros(0, ""),
  "std::bytes": zeros(0),
  "std::json": { binary: Buffer.from("\x01{}") },
  "std::bool": zeros(1, "false"),
  "std::int16": zeros(2, "0"),
  "std::int32": zeros(4, "0"),
  "std::int64": zeros(8, "0"),
  "std::float32": zeros(4, "0"),
  "std::float64": zeros(8, "0"),
  "std::bigint": zeros(8, "0"),
  "std::decimal": zeros(8, "0"),
  "std::duration": zeros(16, "PT0S"),
  "std::datetime": zeros(8, "2000-01-01T00:00:00Z"),
  "std::cal::local_datetime": zeros(8, "2000-01-01T00:00:00"),
  "std::cal::local_date": zeros(4, "2000-01-01"),
  "std::cal::local_time": zeros(8, "00:00:00"),
};

function zeros(length: number, text?: string): { binary: Buffer; text?: string } {
  return { binary: Buffer.alloc(length), text };
}
