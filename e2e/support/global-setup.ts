// A run brings the cluster up, loads the images, upgrades the chart and waits for the operator.
//
// The operator's image comes from the project's Dockerfile with two arguments. BASE_IMAGE is node:26-alpine on kind,
// and on the native cluster the machine's own node, sh and file tools. BUNDLES=prebuilt takes the output of
// `npm run build` in place of the build stage. The tag is a hash of the inputs, so an unchanged image is not built
// again and a changed one rolls the operator.
import { ExecaError } from "execa";
import type { TestProject } from "vitest/node";
import { loadAppImage, loadImages } from "../cluster/images/project.ts";
import { installOperator } from "../cluster/install.ts";
import { clusterDown, clusterUp } from "../cluster/lifecycle.ts";
import { release } from "../cluster/release.ts";

declare module "vitest" {
  interface ProvidedContext {
    operatorImage: string;
  }
}

export default async function setup({ vitest }: TestProject): Promise<(() => Promise<void>) | undefined> {
  // All cluster projects name this file, since a filter may select only one. The first does the work.
  if ("operatorImage" in vitest.getProvidedContext()) return undefined;

  // Other checkouts may have joined a shared cluster by the time this run ends.
  const teardown = (await clusterUp()) === "started" && !release.shared ? clusterDown : undefined;
  try {
    const image = await loadImages();
    await loadAppImage();
    await installOperator(image);
    vitest.provide("operatorImage", image);
  } catch (error) {
    await teardown?.();
    // Vitest prints every property of an error, which repeats a failed command's output four times.
    throw error instanceof ExecaError ? new Error(error.message) : error;
  }
  return teardown;
}
