import { mkdir, writeFile } from "node:fs/promises";
import path from "node:path";
import { checkout } from "../checkout.ts";
import { currentEntries } from "../compatibility/current.ts";
import { extendRecord, RECORD } from "../compatibility/record.ts";
import { runScript } from "../progress.ts";
import { commandReference, REFERENCE_FILE } from "./command-reference.ts";
import { generatedFiles } from "./crds.ts";
import { INSTALL_MANIFEST, installManifest } from "./install-manifest.ts";

await runScript(async () => {
  for (const [file, text] of generatedFiles()) {
    await mkdir(path.dirname(path.join(checkout, file)), { recursive: true });
    await writeFile(path.join(checkout, file), text);
  }
  await writeFile(REFERENCE_FILE, commandReference());
  // These read the chart, into which the CRDs have now been written.
  extendRecord(RECORD, currentEntries());
  await writeFile(INSTALL_MANIFEST, await installManifest());
});
