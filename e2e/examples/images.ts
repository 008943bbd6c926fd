// Images for the examples whose Dockerfiles need a registry: the same files, with this machine's own programs.
import { cpSync, readdirSync } from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { loadImage, tagImage } from "../cluster/images/store.ts";
import { installPackages } from "../cluster/native/packages.ts";
import { withScratchDir } from "../cluster/scratch.ts";
import type { Example } from "./example.ts";

export const PYTHON = "/usr/bin/python3";
const POSTGRES = "/usr/lib/postgresql";
const PIP = { "python3-pip": "/usr/lib/python3/dist-packages/pip" };

export async function installPythonPackages(requirements: string, target: string): Promise<void> {
  await installPackages(PIP);
  await execa(PYTHON, ["-m", "pip", "install", "--no-compile", "--requirement", requirements, "--target", target]);
}

export async function loadPythonImage(example: Example, name: string): Promise<void> {
  await installPackages(PIP);
  const library = (await execa(PYTHON, ["-c", "import sysconfig; print(sysconfig.get_path('stdlib'))"])).stdout;
  await load(example, name, ".py", async (root) => {
    const filter = (source: string): boolean => !/^(__pycache__|config-.*|test)$/.test(path.basename(source));
    cpSync(library, path.join(root, library), { recursive: true, filter });
    const target = path.join(root, "usr/lib/python3/dist-packages");
    await installPythonPackages(path.join(example.cwd, "requirements.txt"), target);

    const modules = path.join(library, "lib-dynload");
    return { programs: [PYTHON], plugins: readdirSync(modules).map((file) => path.join(modules, file)) };
  });
}

export async function loadToolboxImage(example: Example, name: string): Promise<void> {
  await installPackages({ curl: "/usr/bin/curl", jq: "/usr/bin/jq", "postgresql-client": "/usr/bin/psql" });
  // Debian's /usr/bin/psql is a Perl script that chooses among these.
  const psql = path.join(POSTGRES, readdirSync(POSTGRES).sort().at(-1) ?? "", "bin/psql");
  await load(example, name, ".sh", () => ({ programs: ["/usr/bin/curl", "/usr/bin/jq", psql], plugins: [] }));
}

interface Binaries {
  programs: string[];
  /** What the programs load at run time, and whose libraries are needed too. */
  plugins: string[];
}

function load(
  example: Example,
  name: string,
  extension: string,
  prepare: (root: string) => Binaries | Promise<Binaries>,
): Promise<void> {
  return withScratchDir(async (root) => {
    const copy = (source: string, target: string): void =>
      cpSync(source, path.join(root, target), { dereference: true });
    const { programs, plugins } = await prepare(root);
    const { stdout } = await execa("ldd", [...programs, ...plugins]);
    for (const library of new Set(stdout.match(/\/\S+(?= \(0x)/g))) copy(library, library);
    for (const program of programs) copy(program, `usr/bin/${path.basename(program)}`);
    for (const file of readdirSync(example.cwd).filter((entry) => entry.endsWith(extension))) {
      copy(path.join(example.cwd, file), `app/${file}`);
    }
    await tagImage(await loadImage(`example-${name}`, root), `registry.example.com/${name}:1`);
  });
}
