import { writeFile } from "node:fs/promises";
import path from "node:path";
import { step } from "../../../scripts/progress.ts";
import { fingerprint, fingerprintStat, fingerprintTree } from "../fingerprint.ts";
import { driver } from "../lifecycle.ts";
import { withLock } from "../lock.ts";
import { withScratchDir } from "../scratch.ts";

export interface ImageConfig {
  entrypoint?: string[];
  /** Numeric, as `runAsNonRoot` requires; 1000:1000 by default. */
  user?: string;
}

export async function hasImage(name: string): Promise<boolean> {
  return (await driver.ctr(["images", "list", "--quiet"])).split("\n").includes(name);
}

/** Both names are in full, with registry and tag. */
export async function tagImage(source: string, target: string): Promise<void> {
  // Tagging deletes the name before it makes it, and a pod that starts in between would try to pull.
  const [wanted, current] = await digestsOf(source, target);
  if (!wanted) throw new Error(`The node has no image ${source}.`);
  if (wanted !== current) await driver.ctr(["images", "tag", "--local", "--force", source, target]);
}

/** A node reports the digest of one repository only, so every run on a shared cluster uses the same. */
export const PULLED = "localhost:5000/pulled/gel";

/** Leaves the names that a pull of `repository:tag` would, and gives the digest. */
export async function tagAsPulled(source: string, repository: string, tag: string): Promise<string> {
  await tagImage(source, `${repository}:${tag}`);
  const [digest = ""] = await digestsOf(source);
  await tagImage(source, `${repository}@${digest}`);
  return digest;
}

async function digestsOf(...names: string[]): Promise<(string | undefined)[]> {
  const rows = (await driver.ctr(["images", "list"])).split("\n").map((row) => row.split(/\s+/));
  return names.map((name) => rows.find((row) => row[0] === name)?.[2]);
}

async function loadOnce(name: string, load: () => Promise<unknown>): Promise<string> {
  if (await hasImage(name)) return name;
  await withLock("images", async () => {
    if (!(await hasImage(name))) await step(`Loading ${name}`, load);
  });
  return name;
}

/** Loads a docker-archive or OCI tar file, whatever tags it holds, and gives the image's name on the node. */
export function loadArchive(label: string, archive: string): Promise<string> {
  const name = `localhost/${label}:${fingerprintStat(archive)}`;
  return loadOnce(name, () => driver.ctr(["images", "import", "--local", `--index-name=${name}`, "-"], archive));
}

/** Builds a Dockerfile's text on the base image, and names the result after everything that went into it. */
export async function loadDockerfile(
  label: string,
  text: string,
  context: string,
  extraArgs: Record<string, string> = {},
): Promise<string> {
  const args = { BASE_IMAGE: await driver.baseImage(), ...extraArgs };
  const name = `localhost/${label}:${fingerprint(text, JSON.stringify(args), fingerprintTree(context))}`;
  return loadOnce(name, () =>
    withScratchDir(async (scratch) => {
      const [dockerfile, archive] = [path.join(scratch, "Dockerfile"), path.join(scratch, "image.tar")];
      await writeFile(dockerfile, text);
      await driver.buildArchive({ name, dockerfile, context, args }, archive);
      await driver.ctr(["images", "import", "--local", "-"], archive);
    }),
  );
}

/** Lays a directory over the base image (node, sh and file tools), and gives the image's name on the node. */
export function loadImage(label: string, root: string, config: ImageConfig = {}): Promise<string> {
  const { entrypoint = [], user = "1000:1000" } = config;
  const lines = ["ARG BASE_IMAGE", "FROM ${BASE_IMAGE}", "COPY . /", `USER ${user}`];
  return loadDockerfile(label, [...lines, `ENTRYPOINT ${JSON.stringify(entrypoint)}`].join("\n"), root);
}
