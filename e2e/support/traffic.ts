import { randomBytes } from "node:crypto";
import path from "node:path";
import { bundle } from "../../scripts/bundle.ts";
import { eventually } from "../cluster/eventually.ts";
import { loadImage } from "../cluster/images/store.ts";
import { withScratchDir } from "../cluster/scratch.ts";
import type { TestNamespace } from "./namespace.ts";
import { restrictedPod } from "./pod.ts";

export interface Traffic {
  succeeded: number;
  errors: string[];
}

let image: Promise<string> | undefined;

/**
 * Starts an application that has only `envFrom` on a Secret and queries without pause. The function that is returned
 * lets it make some more queries, stops it, and tells how they all went.
 */
export async function keepQuerying(
  namespace: TestNamespace,
  secret: string,
  query: string,
): Promise<() => Promise<Traffic>> {
  image ??= withScratchDir(async (root) => {
    await bundle(path.join(import.meta.dirname, "traffic-client.ts"), path.join(root, "client.mjs"));
    return loadImage("traffic", root, { entrypoint: ["node", "/client.mjs"], user: "65532" });
  });
  const name = `traffic-${randomBytes(4).toString("hex")}`;
  await namespace.apply(
    restrictedPod(name, { image: await image, args: [query], envFrom: [{ secretRef: { name: secret } }] }),
  );

  const read = async (): Promise<Traffic> => {
    const lines = (await namespace.kubectl(["logs", name])).split("\n").filter(Boolean);
    return { succeeded: lines.filter((line) => line === "ok").length, errors: lines.filter((line) => line !== "ok") };
  };
  const beyond = (count: number): Promise<Traffic> =>
    eventually(async () => {
      const traffic = await read();
      if (traffic.succeeded + traffic.errors.length < count + 10) throw new Error(JSON.stringify(traffic));
      return traffic;
    });
  await beyond(0);
  return async () => {
    const { succeeded, errors } = await read();
    const traffic = await beyond(succeeded + errors.length);
    await namespace.kubectl(["delete", "pod", name, "--wait=false"]);
    return traffic;
  };
}
