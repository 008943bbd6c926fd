import { printCredentials } from "../../cluster/credentials.ts";
import { instanceAccess } from "../../cluster/database.ts";
import { targetInstance } from "../../cluster/target.ts";
import type { ClusterOptions, CredentialsOptions } from "../../options.ts";

interface Options extends ClusterOptions, CredentialsOptions {
  role?: string;
}

export async function run(options: Options, name: string | undefined): Promise<void> {
  printCredentials(await instanceAccess(await targetInstance(options, name), options.role), options);
}
