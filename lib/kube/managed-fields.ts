import type { KubeObject } from "./objects.ts";

interface Fields {
  [field: string]: Fields | undefined;
}

/** A client of the API server, as an object's `managedFields` have it. */
export interface FieldManager {
  /** As the client gives it. */
  name: string | undefined;
  /** When it last changed the object, and so no earlier than it wrote any of its fields. */
  time: number | undefined;
  owns: (path: string[]) => boolean;
}

export function writerOf(object: KubeObject | undefined, path: string[]): FieldManager | undefined {
  const entries = (object?.metadata.managedFields ?? []) as { manager?: string; time?: string; fieldsV1?: Fields }[];
  const managers = entries.map(({ manager, time, fieldsV1 }): FieldManager => ({
    name: manager,
    time: time === undefined ? undefined : Date.parse(time),
    owns: (names) => names.reduce((fields, name) => fields?.[`f:${name}`], fieldsV1) !== undefined,
  }));
  return managers.find(({ owns }) => owns(path));
}
