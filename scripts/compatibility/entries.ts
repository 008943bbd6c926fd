/** One thing that users' manifests, values, dashboards or scripts can depend on. */
export interface Entry {
  /** Its parent's name, then a dot or a space, then its own. */
  name: string;
  type: string;
  required?: true;
  /** All that it can be. Absent if it takes any value of its type. */
  values?: string[];
  /** A metric's. */
  labels?: string[];
}

/** Everything that would stop working for someone who relies on `recorded`. */
export function breaks(recorded: Entry[], current: Entry[]): string[] {
  const [before, now] = [byName(recorded), byName(current)];
  const demanded = current.filter(({ name, required }) => required && !before.has(name) && before.has(parentOf(name)));
  return [
    ...recorded.flatMap((entry) => changesTo(entry, now.get(entry.name)).map((change) => `${entry.name} ${change}`)),
    ...demanded.map(({ name }) => `${name} is new and required`),
  ];
}

function changesTo(was: Entry, is: Entry | undefined): string[] {
  if (!is) return ["is gone"];
  const lost = (old: string[] = [], kept: string[] = []): string[] => old.filter((item) => !kept.includes(item));
  return [
    ...(is.type === was.type ? [] : [`has changed from ${was.type} to ${is.type}`]),
    ...(is.required && !was.required ? ["has become required"] : []),
    ...(is.values && !was.values ? [`now takes only ${is.values.join(", ")}`] : []),
    ...lost(was.values, is.values ?? was.values).map((value) => `has lost the value ${value}`),
    ...lost(was.labels, is.labels).map((label) => `has lost the label ${label}`),
  ];
}

function byName(entries: Entry[]): Map<string, Entry> {
  return new Map(entries.map((entry) => [entry.name, entry]));
}

function parentOf(name: string): string {
  return name.replace(/[. ][^. ]+$/, "");
}
