import { z } from "zod";
import { SETTINGS, type Setting, type SettingName, type SettingValues } from "../constants/settings.ts";
import { text } from "./fields.ts";

/** Gel's own spellings, such as `30s`, `10 minutes` or `PT1H`. */
export const gelDuration = z
  .string()
  .max(64)
  .regex(/^(PT[0-9.HMS]+|( ?\d+(\.\d+)? ?(us|ms|s|m|h|(micro|milli)?seconds?|minutes?|hours?))+)$/);

const SCHEMAS = {
  boolean: z.boolean(),
  integer: z.int32().min(0),
  duration: gelDuration,
  memory: z.string().regex(/^\d+(B|KiB|MiB|GiB|TiB)$/),
  strings: z.array(text).max(256),
};

type Shape = Record<SettingName, z.ZodOptional<z.ZodType<SettingValues[SettingName]>>>;

export function settingsShape(scope: "instance" | "branch"): Shape {
  const fields = Object.entries<Setting>(SETTINGS)
    .filter(([, { only }]) => (only ?? scope) === scope)
    .map(([name, { type, description }]) => {
      const schema = Array.isArray(type) ? z.enum(type.slice(1)) : SCHEMAS[type];
      return [name, schema.optional().describe(description)];
    });
  return Object.fromEntries(fields) as Shape;
}
