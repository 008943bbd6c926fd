import { existsSync } from "node:fs";
import type { Driver } from "../driver.ts";
import { baseImage } from "./base-image.ts";
import { buildArchive } from "./buildah.ts";
import { ctr } from "./containerd.ts";
import { installPackages } from "./packages.ts";
import { isAlive, recordedProcesses } from "./processes.ts";
import { buildPrograms, programDir } from "./programs.ts";
import { startCluster, startedMarker } from "./start.ts";
import { stopCluster } from "./stop.ts";

/** Kubernetes' own programs as plain processes, for machines without Docker. */
export const nativeDriver: Driver = {
  pullsImages: false,
  growsPvcs: true,
  programDirs: [programDir],

  async prepare() {
    if (process.platform !== "linux" || process.getuid?.() !== 0) {
      throw new Error("The cluster needs either kind and a running Docker engine, or root on Linux.");
    }
    await installPackages();
    await buildPrograms();
  },

  // A slow answer from the API server is no evidence: on a busy machine it would end a cluster that others use.
  isRunning: () => Promise.resolve(existsSync(startedMarker) && recordedProcesses().every(isAlive)),

  start: startCluster,
  stop: stopCluster,
  ctr,
  baseImage,
  buildArchive,
};
