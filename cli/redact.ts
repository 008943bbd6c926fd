import { isRecord } from "../lib/json.ts";

const HIDDEN = "[redacted]";

/** Each keeps its first group, and hides the rest of the match. */
const SECRET_SHAPES = [
  /()-----BEGIN [A-Z ]*PRIVATE KEY-----[^]*?(?:-----END [A-Z ]*PRIVATE KEY-----|$)/g,
  /()(?:\w+_)?eyJ[\w-]+\.[\w-]+\.[\w-]*/g,
  /()SCRAM-SHA-256\$[\w$:+/=]+/g,
  /(\b[a-z][\w+]*:\/\/[^\s:/@]*:)\S+(?=@)/g,
  /(\b(?:bearer|basic) )[\w+/=.-]{16,}/gi,
  /((?:password|passwd|secret|token|api_?key|signing_key|secret_key)["']?\s*(?::=|=|:)\s*)(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|[^\s&,;]+)/gi,
];

/** A copy without the `known` secrets, anything shaped like a secret, and the places where people put them. */
export function redact(value: unknown, known: string[], key = ""): unknown {
  if (typeof value === "string") {
    const text = known.reduce((rest, secret) => rest.replaceAll(secret, HIDDEN), value);
    return SECRET_SHAPES.reduce((rest, shape) => rest.replace(shape, `$1${HIDDEN}`), text);
  }
  if (Array.isArray(value)) return value.map((item) => redact(item, known, key));
  if (!isRecord(value)) return value;
  const isOpaque = (field: string): boolean =>
    (key === "env" && field === "value") || (key === "annotations" && !field.includes("gel-operator.dev/"));
  return Object.fromEntries(
    Object.entries(value).map(([field, inner]) => [field, isOpaque(field) ? HIDDEN : redact(inner, known, field)]),
  );
}
