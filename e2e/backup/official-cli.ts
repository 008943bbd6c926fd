import { writeFile } from "node:fs/promises";
import path from "node:path";
import { credentialsFile } from "../../lib/gel/auth/credentials.ts";
import { PODS } from "../../lib/kube/kinds.ts";
import { withScratchDir } from "../cluster/scratch.ts";
import { kube, type GelAccess } from "../support/gel.ts";
import { spawnOnNode } from "../support/network/node-network.ts";

/** The path of Gel's own command line, if there is one to compare with. */
export const officialCli: string | undefined = process.env.GEL_CLI;

/** Runs it as admin, from the node and straight to the pod, as a Job does. Gives the seconds that it took. */
export function runOfficialCli(gel: GelAccess, branch: string, args: string[]): Promise<number> {
  return withScratchDir(async (home) => {
    const admin = await gel.credentials(`${gel.instance}-gel-admin`);
    const pod = await kube.get(PODS, { namespace: gel.namespace, name: `${gel.instance}-gel-0` });
    const file = path.join(home, "credentials.json");
    await writeFile(file, credentialsFile({ ...admin, host: pod?.status?.podIP ?? "", anyName: true, branch }));
    const { durationMs } = await spawnOnNode(
      officialCli ?? "",
      ["--no-cli-update-check", `--credentials-file=${file}`, ...args],
      {
        cwd: home,
        env: { HOME: home, PATH: process.env.PATH },
        extendEnv: false,
        stdin: "ignore",
      },
    );
    return durationMs / 1000;
  });
}
