// Builds the operator with a fault injector in its process, which a test tells to die, freeze, lose a reply or close
// the watches.
import { cp, readFile } from "node:fs/promises";
import path from "node:path";
import { json } from "node:stream/consumers";
import type { Plugin } from "esbuild";
import { pathOf } from "../../lib/kube/client.ts";
import { PODS } from "../../lib/kube/kinds.ts";
import { bundle, distDir, imageFiles } from "../../scripts/bundle.ts";
import { checkout } from "../../scripts/checkout.ts";
import { loadImage } from "../cluster/images/store.ts";
import { installOperator } from "../cluster/install.ts";
import { release } from "../cluster/release.ts";
import { withScratchDir } from "../cluster/scratch.ts";
import { kube } from "../support/gel.ts";
import { awaitReplicas, leaderName } from "../support/operator.ts";
import { ORDER_PORT, type Order } from "./orders.ts";

/** A change to the operator's source, for one build. */
export interface Mutation {
  file: string;
  from: string;
  to: string;
}

/** Starts a killed operator again at once, where the kubelet would back off. */
const RESTARTING = `trap 'kill $!; wait $!; exit' TERM
while :; do node --max-semi-space-size=2 /app/operator.js "$@" & wait $!; done`;

/** Replaces the release's operator by one that takes orders. */
export async function installFaultInjector(values: { replicas: number }, mutation?: Mutation): Promise<void> {
  const image = await withScratchDir(async (root) => {
    const app = path.join(root, "app");
    const plugins = mutation ? [mutating(mutation)] : [];
    await bundle(path.join(import.meta.dirname, "injector/main.ts"), path.join(app, "operator.js"), plugins);
    for (const file of imageFiles.filter((name) => name !== "operator.js")) {
      await cp(path.join(distDir, file), path.join(app, file), { recursive: true });
    }
    return loadImage("fault-injector", root, { entrypoint: ["sh", "-c", RESTARTING, "operator"], user: "65532:65532" });
  });
  await installOperator(image, values);
  await awaitReplicas(values.replicas);
}

/** Gives the leader an order, unless another pod is named. */
export async function order<Result = boolean>(what: Order, argument = "", pod?: string): Promise<Result> {
  const name = pod ?? (await leaderName());
  const proxy = `${pathOf(PODS, { namespace: release.namespace, name })}:${ORDER_PORT}/proxy`;
  return (await json(await kube.transport.open({ method: "POST", path: `${proxy}/${what}/${argument}` }))) as Result;
}

function mutating({ file, from, to }: Mutation): Plugin {
  return {
    name: "mutation",
    setup: (build) =>
      build.onLoad({ filter: /\.ts$/ }, async (module) => {
        if (module.path !== path.join(checkout, file)) return undefined;
        const source = await readFile(module.path, "utf8");
        if (!source.includes(from)) throw new Error(`${file} no longer has: ${from}`);
        return { contents: source.replace(from, to), loader: "ts" };
      }),
  };
}
