/**
 * Puts `<label>` wherever a text that someone else wrote repeats one of these values. A value counts only as a whole
 * word, so that a short one leaves the rest readable.
 */
export function conceal(text: string, values: Record<string, string | undefined>): string {
  const labels = new Map(Object.entries(values).flatMap(([label, value]) => (value ? [[value, label] as const] : [])));
  if (labels.size === 0) return text;
  const longestFirst = [...labels.keys()].sort((a, b) => b.length - a.length);
  const choices = longestFirst.map((value) => value.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")).join("|");
  return text.replace(new RegExp(`(?<!\\w)(?:${choices})(?!\\w)`, "g"), (value) => `<${labels.get(value) ?? ""}>`);
}
