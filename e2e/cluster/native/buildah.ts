import path from "node:path";
import { execa } from "execa";
import { buildArguments, type ImageBuild } from "../driver.ts";
import { withLock } from "../lock.ts";
import { cacheDir } from "../paths.ts";

/** Runs buildah on a store of its own, apart from the user's images. */
export async function buildah(...args: string[]): Promise<string> {
  const store = [`--root=${path.join(cacheDir, "buildah")}`, "--runroot=/run/gel-operator-buildah"];
  return (await execa("buildah", [...store, ...args])).stdout;
}

export async function buildImage(build: ImageBuild): Promise<void> {
  await buildah("build", "--isolation=chroot", "--pull-never", ...buildArguments(build));
}

export function withBuilder(work: () => Promise<void>): Promise<void> {
  return withLock("builder", work);
}

export function buildArchive(build: ImageBuild, archive: string): Promise<void> {
  return withBuilder(async () => {
    await buildImage(build);
    await buildah("push", build.name, `docker-archive:${archive}:${build.name}`);
    // A stage that another starts from stays behind, as a container and a nameless image.
    await buildah("rm", "--all");
    await buildah("rmi", build.name);
    await buildah("rmi", "--prune");
  });
}
