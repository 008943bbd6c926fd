import { existsSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import path from "node:path";
import { bundle } from "../../../scripts/bundle.ts";
import { chart } from "../../../scripts/chart.ts";
import { checkout } from "../../../scripts/checkout.ts";
import { report } from "../../../scripts/progress.ts";
import { driver } from "../lifecycle.ts";
import { release } from "../release.ts";
import { withScratchDir } from "../scratch.ts";
import { hasImage, loadArchive, loadImage, tagImage } from "./store.ts";

const [archive, gel6Archive] = (process.env.GEL_IMAGE_ARCHIVE ?? "").split(path.delimiter);
const officialImage = `${chart.gel.repository}:${chart.gel.version}`;

/** False where the simulator stands in for Gel. */
export const realGel: boolean = Boolean(archive) || driver.pullsImages;

export const GEL_6 = "6.11";
export const realGel6: boolean = Boolean(gel6Archive) || (driver.pullsImages && !archive);

/** A release that shares the cluster has a name of its own for Gel, so that its choice of server binds no other. */
export const gelRepository: string =
  release.shared && (archive || !realGel) ? `localhost/${release.name}/gel` : chart.gel.repository;

/** What an Instance without a spec runs. */
export const gelImage = `${gelRepository}:${chart.gel.version}`;

export async function loadGelImage(): Promise<void> {
  if (archive) {
    await serveAsGel(await load(archive));
    report(`• Server: real Gel, from ${archive}`);
  } else if (realGel) {
    report(`• Server: real Gel, ${officialImage}`);
  } else {
    await serveAsGel(await loadSimulatorImage());
    report("• Server: the SIMULATOR, not Gel. Set GEL_IMAGE_ARCHIVE to an archive of Gel's image for the real one");
  }
}

/** Puts a real Gel 6 on the node under its default name, if there is one to be had. */
export async function loadGel6Image(): Promise<boolean> {
  if (gel6Archive) await tagImage(await load(gel6Archive), `${gelRepository}:${GEL_6}`);
  return realGel6;
}

function load(file: string): Promise<string> {
  if (!existsSync(file)) throw new Error(`GEL_IMAGE_ARCHIVE names ${file}, which does not exist.`);
  return loadArchive("gel-archive", path.resolve(file));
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
    // Fifty of them share the cores in a benchmark, where none runs enough to repay an optimising compiler.
    await writeFile(
      path.join(root, server),
      '#!/bin/sh\nexec node --no-opt --single-threaded /app/simulator.mjs "$@"\n',
      { mode: 0o755 },
    );
    return loadImage("gel-simulator", root, { entrypoint: [server] });
  });
}
