import { parseArgs } from "node:util";
import { report, runScript } from "../../scripts/progress.ts";
import { installCloudNativePg } from "./cloudnative-pg/install.ts";
import { loadImages } from "./images/project.ts";
import { clusterDown, clusterEnv, clusterUp, toolPath } from "./lifecycle.ts";

const USAGE = "Usage: npm run cluster -- up [--with cloudnative-pg] | down | env";

const quote = (text: string): string => `'${text.replaceAll("'", String.raw`'\''`)}'`;

await runScript(async () => {
  const { positionals, values } = parseArgs({ allowPositionals: true, options: { with: { type: "string" } } });
  if (![undefined, "cloudnative-pg"].includes(values.with)) throw new Error(USAGE);
  switch (positionals[0]) {
    case "up":
      await clusterUp();
      await loadImages();
      if (values.with) await installCloudNativePg();
      report('The cluster is ready. To use it: eval "$(npm run -s cluster -- env)"');
      break;
    case "down":
      await clusterDown();
      break;
    case "env":
      console.log(`export KUBECONFIG=${quote(clusterEnv.KUBECONFIG)}\nexport PATH=${quote(toolPath)}:"$PATH"`);
      break;
    default:
      throw new Error(USAGE);
  }
});
