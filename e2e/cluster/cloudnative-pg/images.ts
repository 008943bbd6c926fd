import { copyFile, cp, mkdir, readdir, rm, symlink, writeFile } from "node:fs/promises";
import path from "node:path";
import { execa } from "execa";
import { step } from "../../../scripts/progress.ts";
import { cachedDirectory } from "../cached.ts";
import { condaInstall } from "../conda.ts";
import { fingerprint } from "../fingerprint.ts";
import { loadDockerfile, loadImage, tagImage } from "../images/store.ts";
import { copyLibraries } from "../libraries.ts";
import { withScratchDir } from "../scratch.ts";
import { buildManager } from "./programs.ts";

export interface Images {
  operator: string;
  plugin: string;
  sidecar: string;
}

const PREFIX = "/opt/conda";
const POSTGRES = ["postgresql=17", "pgvector"];
const PYTHON = ["python=3.12", "pip", "psycopg2", "tar"];
const BARMAN = ["barman[cloud,snappy,zstandard,lz4]==3.20.0"];

/** Makes stand-ins for the published images. Postgres gets the name `postgresImage`. */
export async function loadCloudNativePgImages(postgresImage: string): Promise<Images> {
  const operator = await withScratchDir(async (root) => {
    const manager = `operator/manager_${process.arch === "x64" ? "amd64" : process.arch}`;
    await mkdir(path.join(root, "operator"));
    await copyFile(await buildManager("cloudnative-pg"), path.join(root, manager));
    await symlink(manager, path.join(root, "manager"));
    return loadImage("cloudnative-pg", root, { entrypoint: ["/manager"], user: "65532:65532" });
  });
  await tagImage(await loadEnvironment("postgres", POSTGRES), postgresImage);
  const plugin = await loadEnvironment("barman", PYTHON, BARMAN, await buildManager("plugin-barman-cloud"));
  return { operator, plugin, sidecar: plugin };
}

/** An image with packages from conda-forge and PyPI on its PATH, for the user id that CloudNativePG gives Postgres. */
async function loadEnvironment(label: string, conda: string[], pip: string[] = [], manager = ""): Promise<string> {
  const root = await cachedDirectory(`${label}-${fingerprint(...conda, ...pip, manager)}`, async (directory) => {
    await step(`Installing ${[...conda, ...pip].join(", ")}`, () => install(directory, conda, pip));
    await mkdir(path.join(directory, "etc"));
    await writeFile(path.join(directory, "etc/passwd"), "postgres:x:26:26::/var/lib/postgresql:/bin/sh\n");
    if (manager) await copyFile(manager, path.join(directory, "manager"));
    else await addLocale(directory);
  });
  const lines = ["ARG BASE_IMAGE", "FROM ${BASE_IMAGE}", "COPY . /", `ENV PATH=${PREFIX}/bin:/usr/bin`, "USER 26:26"];
  return loadDockerfile(label, [...lines, ...(manager ? ['ENTRYPOINT ["/manager"]'] : [])].join("\n"), root);
}

/** Gel's databases need C.UTF-8, which initdb learns of from `locale -a`. */
async function addLocale(root: string): Promise<void> {
  for (const file of ["/usr/bin/locale", "/usr/lib/locale/C.utf8"])
    await cp(file, path.join(root, file), { recursive: true });
}

async function install(root: string, conda: string[], pip: string[]): Promise<void> {
  const prefix = path.join(root, PREFIX);
  await condaInstall(prefix, conda, [`--relocate-prefix=${PREFIX}`, "--always-copy"]);
  const bin = path.join(prefix, "bin");
  if (pip.length > 0) {
    await execa(path.join(bin, "python"), ["-m", "pip", "install", "--no-cache-dir", ...pip]);
    // pip names the interpreter by the path that it has now.
    const scripts = (await readdir(bin)).filter((name) => name.startsWith("barman"));
    await execa("sed", ["-i", `1s|.*|#!${PREFIX}/bin/python|`, ...scripts], { cwd: bin });
    // An image does not keep the files' times, and Python would compile every module again for each WAL segment.
    const compile = [
      "-m",
      "compileall",
      "-qq",
      "-f",
      "-j0",
      "--invalidation-mode=unchecked-hash",
      "-x",
      "/tests?/",
      "lib",
    ];
    await execa(path.join(bin, "python"), compile, { cwd: prefix, reject: false });
  }
  for (const unused of ["include", "share/doc", "share/man", "conda-meta"])
    await rm(path.join(prefix, unused), { recursive: true, force: true });
  const files = await readdir(prefix, { recursive: true, withFileTypes: true });
  const programs = files
    .filter((file) => file.isFile() && (file.parentPath === bin || /\.so(\.|$)/.test(file.name)))
    .map((file) => path.join(file.parentPath, file.name));
  await copyLibraries(programs, root);
}
