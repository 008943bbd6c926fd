import { existsSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import path from "node:path";
import { bundle } from "../../../scripts/bundle.ts";
import { chart } from "../chart.ts";
import { driver } from "../lifecycle.ts";
import { checkout } from "../paths.ts";
import { report } from "../progress.ts";
import { release } from "../release.ts";
import { withScratchDir } from "../scratch.ts";
import { hasImage, loadArchive, loadImage, tagImage } from "./store.ts";

const archive = process.env.GEL_IMAGE_ARCHIVE;
const officialImage = `${chart.gel.repository}:${chart.gel.version}`;

/** False where the simulator stands in for Gel. */
export const realGel: boolean = Boolean(archive) || driver.pullsImages;

/** A release that shares the cluster has a name of its own for Gel, so that its choice of server binds no other. */
export const gelRepository: string =
  release.shared && (archive || !realGel) ? `localhost/${release.name}/gel` : chart.gel.repository;

/** What an Instance without a spec runs. */
export const gelImage = `${gelRepository}:${chart.gel.version}`;

export async function loadGelImage(): Promise<void> {
  if (archive) {
    if (!existsSync(archive)) throw new Error(`GEL_IMAGE_ARCHIVE names ${archive}, which does not exist.`);
    await serveAsGel(await loadArchive("gel-archive", path.resolve(archive)));
    report(`• Server: real Gel, from ${archive}`);
  } else if (realGel) {
    report(`• Server: real Gel, ${officialImage}`);
  } else {
    await serveAsGel(await loadSimulatorImage());
    report("• Server: the SIMULATOR, not Gel. Set GEL_IMAGE_ARCHIVE to an archive of Gel's image for the real one");
  }
}

async function serveAsGel(image: string): Promise<void> {
  await tagImage(image, gelImage);
  if (!(await hasImage(officialImage))) await tagImage(image, officialImage);
}

export function loadSimulatorImage(): Promise<string> {
  return withScratchDir(async (root) => {
    const server = "/usr/bin/gel-server-7";
    await bundle(path.join(checkout, "e2e/simulator/main.ts"), path.join(root, "app/simulator.mjs"));
    await mkdir(path.join(root, path.dirname(server)), { recursive: true });
    await writeFile(path.join(root, server), '#!/bin/sh\nexec node /app/simulator.mjs "$@"\n', { mode: 0o755 });
    return loadImage("gel-simulator", root, { entrypoint: [server] });
  });
}
