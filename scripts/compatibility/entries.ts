import { REVIEWED } from "./reviewed.ts";

/** One thing that users' manifests, values, dashboards or scripts can depend on. */
export interface Entry {
  /** Its parent's name, then a dot or a space, then its own. */
  name: string;
  type: string;
  required?: true;
  /** All that it can be. Absent if it takes any value of its type. */
  values?: string[];
  /** Such as `maxLength` and `minimum`. */
  bounds?: Record<string, number>;
  /** Its pattern and CEL rules. Whether another one accepts as much cannot be told, so any other counts as a break. */
  rules?: string[];
  /** A metric's. */
  labels?: string[];
}

/** Everything that would stop working for someone who relies on `recorded`. */
export function breaks(recorded: Entry[], current: Entry[]): string[] {
  const before = byName(recorded);
  const now = byName(current);
  const demanded = current.filter(({ name, required }) => required && !before.has(name) && before.has(parentOf(name)));
  // A rule that begins with "unless this new field is set" holds for every earlier manifest.
  const bindsEarlier = (name: string, change: string): boolean => {
    const field = /^must now satisfy !has\(self\.(\w+)\) \|\| /.exec(change)?.[1];
    return field === undefined || before.has(`${name}.${field}`);
  };
  const complaintsAbout = (entry: Entry): string[] =>
    changesTo(entry, now.get(entry.name))
      .filter((change) => bindsEarlier(entry.name, change))
      .map((change) => `${entry.name} ${change}`);
  return [...recorded.flatMap(complaintsAbout), ...demanded.map(({ name }) => `${name} is new and required`)].filter(
    (complaint) => !REVIEWED.includes(complaint),
  );
}

function changesTo(was: Entry, is: Entry | undefined): string[] {
  if (!is) return ["is gone"];
  const lost = (old: string[] = [], kept: string[] = []): string[] => old.filter((item) => !kept.includes(item));
  return [
    ...(is.type === was.type ? [] : [`has changed from ${was.type} to ${is.type}`]),
    ...(is.required && !was.required ? ["has become required"] : []),
    ...(is.values && !was.values ? [`now takes only ${is.values.join(", ")}`] : []),
    ...lost(was.values, is.values ?? was.values).map((value) => `has lost the value ${value}`),
    ...Object.entries(is.bounds ?? {})
      .filter(([bound, now]) => isTighter(bound, now, was.bounds?.[bound]))
      .map(([bound, now]) => `has a tighter ${bound} of ${now}`),
    ...lost(is.rules, was.rules).map((rule) => `must now satisfy ${rule}`),
    ...lost(was.labels, is.labels).map((label) => `has lost the label ${label}`),
  ];
}

function isTighter(bound: string, now: number, before: number | undefined): boolean {
  return before === undefined || (bound.startsWith("max") ? now < before : now > before);
}

function byName(entries: Entry[]): Map<string, Entry> {
  return new Map(entries.map((entry) => [entry.name, entry]));
}

function parentOf(name: string): string {
  return name.replace(/[. ][^. ]+$/, "");
}
