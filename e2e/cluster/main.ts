import { report, runScript } from "../../scripts/progress.ts";
import { loadImages } from "./images/project.ts";
import { clusterDown, clusterEnv, clusterUp, toolPath } from "./lifecycle.ts";

const quote = (text: string): string => `'${text.replaceAll("'", String.raw`'\''`)}'`;

await runScript(async () => {
  switch (process.argv[2]) {
    case "up":
      await clusterUp();
      await loadImages();
      report('The cluster is ready. To use it: eval "$(npm run -s cluster -- env)"');
      break;
    case "down":
      await clusterDown();
      break;
    case "env":
      console.log(`export KUBECONFIG=${quote(clusterEnv.KUBECONFIG)}\nexport PATH=${quote(toolPath)}:"$PATH"`);
      break;
    default:
      throw new Error("Usage: npm run cluster -- up|down|env");
  }
});
