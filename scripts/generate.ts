// What is derived from the whole product. It runs after the CRDs have been written into the chart.
import { writeFile } from "node:fs/promises";
import { runScript } from "../e2e/cluster/progress.ts";
import { currentEntries } from "./compatibility/current.ts";
import { extendRecord, RECORD } from "./compatibility/record.ts";
import { INSTALL_MANIFEST, installManifest } from "./install-manifest.ts";

await runScript(async () => {
  extendRecord(RECORD, currentEntries());
  await writeFile(INSTALL_MANIFEST, await installManifest());
});
