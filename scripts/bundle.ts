import { mkdir, readdir, rm, writeFile } from "node:fs/promises";
import path from "node:path";
import { build, type BuildOptions, type Plugin } from "esbuild";

const root = path.resolve(import.meta.dirname, "..");

export const distDir: string = path.join(root, "dist");

/** What the Dockerfile takes from dist/. */
export const imageFiles: string[] = ["operator.js", "job.js", "job-chunks", "package.json"];

const common = {
  absWorkingDir: root,
  bundle: true,
  platform: "node",
  target: "node20",
  format: "esm",
  minify: true,
  keepNames: true,
  alias: { "@noble/ciphers/chacha.js": "./lib/gel/dump/native-cipher.ts" },
  // CommonJS dependencies call require, which an ES module lacks.
  banner: {
    js: 'import { createRequire as __createRequire } from "node:module"; const require = __createRequire(import.meta.url);',
  },
} satisfies BuildOptions;

/** Makes one file that runs without node_modules. */
export async function bundle(entry: string, outfile: string, plugins: Plugin[] = []): Promise<void> {
  await build({ ...common, entryPoints: [entry], outfile, plugins });
}

/** Splits the code, so that what is imported lazily costs nothing until it runs. */
async function bundleInChunks(name: string, entry: string, chunks: string): Promise<void> {
  const chunkDir = path.join(distDir, chunks);
  const { outputFiles } = await build({
    ...common,
    entryPoints: { [name]: entry },
    outdir: distDir,
    splitting: true,
    chunkNames: `${chunks}/[name]-[hash]`,
    write: false,
  });
  await mkdir(chunkDir, { recursive: true });
  for (const { path: file, text } of outputFiles) {
    if (path.dirname(file) === chunkDir) await writeFile(file, text);
    else await writeFile(file, text.replace(/^(#!.*\n)?/, "#!/usr/bin/env node\n"), { mode: 0o755 });
  }
  for (const chunk of await readdir(chunkDir)) {
    const file = path.join(chunkDir, chunk);
    if (!outputFiles.some((output) => output.path === file)) await rm(file);
  }
}

export async function buildAll(): Promise<void> {
  await Promise.all([
    bundle("operator/main.ts", path.join(distDir, "operator.js")),
    bundleInChunks("job", "operator/worker/main.ts", "job-chunks"),
    bundleInChunks("gelctl", "cli/main.ts", "chunks"),
  ]);
  // In the image, nothing else tells Node that the bundles are ES modules.
  await writeFile(path.join(distDir, "package.json"), '{ "type": "module" }\n');
}
