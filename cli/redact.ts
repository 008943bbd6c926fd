import { logWithoutValues } from "../lib/gel/rows/server-log.ts";
import { isRecord } from "../lib/json.ts";
import type { Pod } from "../lib/kube/kinds.ts";
import { ownContainerOf } from "./cluster/report/logs.ts";

const HIDDEN = "[redacted]";

/** Each keeps its first group, and hides the rest of the match. */
const SECRET_SHAPES = [
  /()-----BEGIN [A-Z ]*PRIVATE KEY-----[^]*?(?:-----END [A-Z ]*PRIVATE KEY-----|$)/g,
  /()(?:\w+_)?eyJ[\w-]+\.[\w-]+\.[\w-]*/g,
  /()SCRAM-SHA-256\$[\w$:+/=]+/g,
  /(\b[a-z][\w+]*:\/\/[^\s:/@]*:)\S+(?=@)/g,
  /(\bhttps?:\/\/[^\s?]*\?)\S+/g,
  /(\b(?:bearer|basic) )[\w+/=.-]{16,}/gi,
  /((?:password|passwd|secret|token|api_?key|signing_key|secret_key)["']?\s*(?::=|=|:)\s*)(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|[^\s&,;]+)/gi,
];

/** In a map that is passed on, such as a volume's attributes. */
const SECRET_FIELD = /(password|passwd|secret|(access|api|secret|account)_?key)$/i;

/** A copy without the `known` secrets, anything shaped like a secret, and the places where people put them. */
export function redact(value: unknown, known: string[], key = ""): unknown {
  if (typeof value === "string") {
    // A check's query may name rows, and a webhook's address is often its only secret.
    if (key === "query" || SECRET_FIELD.test(key)) return HIDDEN;
    if (key === "url") return URL.canParse(value) ? `${new URL(value).origin}/${HIDDEN}` : HIDDEN;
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

/** Kubernetes copies the end of a failed container's log into its status, and an injected one may be given anything. */
export function withoutForeignText(pod: Pod): Pod {
  const own = ownContainerOf(pod);
  const copy = structuredClone(pod);
  const { containers = [], initContainers = [] } = copy.spec ?? {};
  for (const container of [...containers, ...initContainers].filter(({ name }) => name !== own)) {
    container.command &&= [HIDDEN];
    container.args &&= [HIDDEN];
  }
  delete copy.spec?.ephemeralContainers;
  delete copy.status?.ephemeralContainerStatuses;
  const { containerStatuses = [], initContainerStatuses = [] } = copy.status ?? {};
  for (const { name, state, lastState } of [...containerStatuses, ...initContainerStatuses]) {
    for (const exit of [state?.terminated, lastState?.terminated]) {
      if (exit?.message) exit.message = name === own ? logWithoutValues(exit.message) : HIDDEN;
    }
  }
  return copy;
}
