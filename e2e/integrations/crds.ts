import { untilEstablished } from "../cluster/install.ts";
import { kubectl } from "../cluster/tools.ts";

export async function installCrds(...files: string[]): Promise<void> {
  const flags = files.map((file) => `--filename=${file}`);
  await kubectl(["apply", "--server-side", ...flags]);
  await untilEstablished(...flags);
}

/** No controller is left to take the finalizers off their objects. */
export async function removeCrds(group: string, namespace: string): Promise<void> {
  const all = await kubectl(["get", "crds", "--output=jsonpath={.items[*].metadata.name}"]);
  const crds = all.split(" ").filter((name) => name.endsWith(group));
  if (crds.length === 0) return;
  const objects = (await kubectl(["get", crds.join(","), "--output=name"], { namespace })).split("\n").filter(Boolean);
  if (objects.length > 0)
    await kubectl(["patch", ...objects, "--type=merge", '--patch={"metadata":{"finalizers":null}}'], { namespace });
  await kubectl(["delete", "crds", ...crds]);
}
