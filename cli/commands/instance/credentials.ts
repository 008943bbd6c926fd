import { printCredentials } from "../../cluster/login/credentials.ts";
import { instanceAccess } from "../../cluster/login/database.ts";
import { targetInstance } from "../../cluster/objects/target.ts";
import type { ClusterOptions, CredentialsOptions } from "../../options.ts";

interface Options extends ClusterOptions, CredentialsOptions {
  role?: string;
}

export async function run(options: Options, name: string | undefined): Promise<void> {
  printCredentials(await instanceAccess(await targetInstance(options, name), options.role), options);
}
