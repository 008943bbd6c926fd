import { kubectl } from "../cluster/tools.ts";

/** Gives the objects to the API server, which judges them; a refusal rejects with its message. */
export async function apply(objects: object | object[], namespace?: string): Promise<void> {
  const input = JSON.stringify({ apiVersion: "v1", kind: "List", items: [objects].flat() });
  await kubectl(["apply", "--server-side", "--force-conflicts", "--filename=-"], { namespace, input });
}

/** Gives null for an object that does not exist, which `eventually` takes as "not yet". */
export async function find<T>(kind: string, name: string, namespace?: string): Promise<T | null> {
  const json = await kubectl(["get", kind, name, "--ignore-not-found", "--output=json"], { namespace });
  return json === "" ? null : (JSON.parse(json) as T);
}

export async function get<T>(kind: string, name: string, namespace?: string): Promise<T> {
  const object = await find<T>(kind, name, namespace);
  if (object === null) throw new Error(`There is no ${kind} ${name}${namespace ? ` in ${namespace}` : ""}.`);
  return object;
}

export async function list<T>(kind: string, selector = "", namespace?: string): Promise<T[]> {
  const json = await kubectl(["get", kind, `--selector=${selector}`, "--output=json"], { namespace });
  return (JSON.parse(json) as { items: T[] }).items;
}

/** Applies a JSON merge patch. */
export async function patch(kind: string, name: string, change: object, namespace?: string): Promise<void> {
  await kubectl(["patch", kind, name, "--type=merge", `--patch=${JSON.stringify(change)}`], { namespace });
}

/** Deletes an object if it exists, and waits until it is gone. */
export async function remove(kind: string, name: string, namespace?: string): Promise<void> {
  await kubectl(["delete", kind, name, "--ignore-not-found", "--timeout=2m"], { namespace });
}
