import { targetBranch, targetInstance } from "../../cluster/objects/target.ts";
import { Failure, usageFailure } from "../../failure.ts";
import type { TargetOptions } from "../../options.ts";
import { credentialsPath, isAvailable, LINK_NAME, portFor, writeLink } from "../../project/instance-link.ts";
import { tell, warn } from "../../terminal/messages.ts";

interface Options extends TargetOptions {
  as?: string;
  port?: number;
  overwrite?: boolean;
}

export async function run(options: Options, named: string | undefined): Promise<void> {
  const branch =
    options.branch === undefined ? undefined : (await targetBranch({ ...options, instance: named })).branch;
  const target = await targetInstance(options, branch?.spec.instance ?? named);
  const { metadata, spec } = target.instance;
  const name = options.as ?? metadata.name;
  if (!LINK_NAME.test(name))
    throw usageFailure(`Gel clients refuse the name ${name}. Give --as, with letters, digits, _ and single dashes.`);
  if (!options.overwrite && !isAvailable(name, target)) {
    throw new Failure(`${credentialsPath(name)} belongs to another instance. Give --as NAME, or --overwrite.`);
  }

  await writeLink(target, { name, branch: options.branch, port: options.port ?? portFor(target) });
  if (spec.tls?.secretName)
    warn("The JavaScript client cannot verify your own certificate from this file. Use gelctl exec.");
  const when = spec.external ? "" : ` while gelctl connect ${metadata.name} runs`;
  tell(`Wrote ${credentialsPath(name)}. Gel clients find the instance as ${name}${when}.`);
}
