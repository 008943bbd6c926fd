import { listExtensions } from "../../../lib/gel/branches.ts";
import { listPackages } from "../../../lib/gel/extensions.ts";
import { compareVersions, formatVersion, readVersion } from "../../../lib/gel/version.ts";
import { Stalled } from "../../runtime/index.ts";
import type { Server } from "../../server/server.ts";

/** Throws if the target could not restore the source's branch. */
export async function refuseUnfitTarget(source: Server, target: Server, branch: string): Promise<void> {
  if (source.key === target.key) return;
  const from = await readVersion(await source.management());
  const to = await readVersion(await target.management());
  if (compareVersions(to, from) < 0) {
    const versions = `has Gel ${formatVersion(to)}, and the source has ${formatVersion(from)}`;
    throw new Stalled("VersionRefused", `Instance ${target.key} ${versions}. Upgrade it first.`);
  }
  const packages = await listPackages(await target.management());
  const missing = (await listExtensions(await source.on(branch))).filter((name) => !packages.includes(name));
  if (missing.length === 0) return;
  throw new Stalled(
    "CopyFailed",
    `Instance ${target.key} lacks the extension ${missing.join(", ")}. Give it an image that has it.`,
  );
}
