import { cp, readFile } from "node:fs/promises";
import path from "node:path";
import { buildAll, bundle, imageFiles } from "../../../scripts/bundle.ts";
import { chart } from "../../../scripts/chart.ts";
import { checkout } from "../../../scripts/checkout.ts";
import { step } from "../../../scripts/progress.ts";
import { release } from "../release.ts";
import { withScratchDir } from "../scratch.ts";
import { loadGelImage } from "./gel.ts";
import { loadDockerfile, loadImage, tagImage } from "./store.ts";

/** Builds this checkout, puts its operator and a Gel server on the node, and gives the operator's image. */
export async function loadImages(): Promise<string> {
  await step("Building the operator and gelctl", buildAll);
  const image = await loadOperatorImage();
  if (!release.shared) await tagImage(image, chart.image);
  await loadGelImage();
  return image;
}

/** From the `dist` and the Dockerfile of a checkout. */
export function loadOperatorImage(root = checkout): Promise<string> {
  return withScratchDir(async (context) => {
    for (const file of imageFiles)
      await cp(path.join(root, "dist", file), path.join(context, file), { recursive: true });
    const dockerfile = await readFile(path.join(root, "Dockerfile"), "utf8");
    return loadDockerfile("gel-operator", dockerfile, context, { BUNDLES: "prebuilt" });
  });
}

export function loadAppImage(): Promise<string> {
  return withScratchDir(async (root) => {
    await bundle(path.join(checkout, "examples/app/main.js"), path.join(root, "app/main.mjs"));
    return loadImage("example-app", root, { entrypoint: ["node", "/app/main.mjs"] });
  });
}
