import { chmod, copyFile, mkdir, symlink, writeFile } from "node:fs/promises";
import path from "node:path";
import { fingerprint, fingerprintStat } from "../fingerprint.ts";
import { copyLibraries } from "../libraries.ts";
import { withScratchDir } from "../scratch.ts";
import { which } from "../which.ts";
import { buildah, buildImage, withBuilder } from "./buildah.ts";

const tools = "sh cat chmod cp env flock head id ls mkdir mv rm sleep stat sync tail test touch".split(" ");

/** Makes a stand-in for the official Node image from this machine's own programs, since no registry is in reach. */
export async function baseImage(): Promise<string> {
  const programs = new Map([["/usr/bin/node", process.execPath]]);
  for (const tool of tools) {
    const file = which(tool);
    if (!file) throw new Error(`The base image needs ${tool}, which is not on PATH.`);
    programs.set(`/usr/bin/${tool}`, file);
  }
  const name = `localhost/base:${fingerprint(...[...programs.values()].map(fingerprintStat))}`;
  await withBuilder(async () => {
    const present = await buildah("images", "--format={{.Name}}:{{.Tag}}");
    if (!present.split("\n").includes(name)) await build(name, programs);
  });
  return name;
}

function build(name: string, programs: Map<string, string>): Promise<void> {
  return withScratchDir(async (context) => {
    const root = path.join(context, "root");
    await copyLibraries([...programs.values()], root);
    for (const [target, source] of programs) {
      await mkdir(path.join(root, path.dirname(target)), { recursive: true });
      await copyFile(source, path.join(root, target));
    }
    await symlink("usr/bin", path.join(root, "bin"));
    await mkdir(path.join(root, "tmp"));
    await chmod(path.join(root, "tmp"), 0o1777);

    const dockerfile = path.join(context, "Dockerfile");
    await writeFile(dockerfile, "FROM scratch\nCOPY root/ /\nENV PATH=/usr/local/bin:/usr/bin\n");
    await buildImage({ name, dockerfile, context, args: {} });
  });
}
