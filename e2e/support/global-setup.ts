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
  // Both cluster projects name this file, since a filter may select only one. The first does the work.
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
