import type { OutputOptions } from "../../options.ts";
import { findProjectLink } from "../../project/link.ts";
import { requireProject } from "../../project/manifest.ts";
import { show } from "../../terminal/output.ts";
import { facts } from "../../terminal/table.ts";

export function run(options: OutputOptions): void {
  const { root, schemaDir, serverVersion } = requireProject();
  const link = findProjectLink(root);
  show(options, { root, schemaDir, serverVersion, ...link }, () =>
    facts({
      Root: root,
      Schema: schemaDir,
      "Server version": serverVersion,
      Kubeconfig: link?.kubeconfig,
      Context: link?.context,
      Namespace: link?.namespace,
      Instance: link?.instance ?? "none; run gelctl project init",
      Branch: link?.branch,
      "Name for clients": link?.linkName,
    }),
  );
}
