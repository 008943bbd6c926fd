import { existsSync } from "node:fs";
import { execa } from "execa";
import { step } from "../../../scripts/progress.ts";
import { withLock } from "../lock.ts";
import { which } from "../which.ts";

export const cniDir = "/usr/lib/cni";

/** Debian's packages, each with a program or file that shows it is there. */
const clusterPackages: Record<string, string> = {
  buildah: "buildah",
  conntrack: "conntrack",
  "containernetworking-plugins": `${cniDir}/bridge`,
  iproute2: "ip",
  iptables: "iptables",
  openssl: "openssl",
  runc: "runc",
  "util-linux": "nsenter",
};

export async function installPackages(packages = clusterPackages): Promise<void> {
  const missing = Object.entries(packages)
    .filter(([, proof]) => !(proof.startsWith("/") ? existsSync(proof) : which(proof)))
    .map(([name]) => name);
  if (missing.length === 0) return;
  if (!which("apt-get")) {
    throw new Error(`The cluster needs what these Debian packages hold, and apt-get is absent: ${missing.join(", ")}.`);
  }
  const install = async (): Promise<void> => {
    const apt = execa({ env: { DEBIAN_FRONTEND: "noninteractive" } });
    await apt("apt-get", ["update"]);
    await apt("apt-get", ["install", "--yes", "--no-install-recommends", "-o", "DPkg::Lock::Timeout=300", ...missing]);
  };
  // Two test files may ask at once, and `apt-get update` does not wait for another.
  await withLock("package manager", () => step(`Installing ${missing.join(", ")}`, install));
}
