import {
  credentialsFile,
  dsn,
  environment,
  selfContainedDsn,
  type Credentials,
} from "../../../lib/gel/auth/credentials.ts";
import type { CredentialsOptions } from "../../options.ts";
import { print, shellQuote } from "../../terminal/messages.ts";
import { facts } from "../../terminal/table.ts";
import { throughTunnel, type Access } from "./database.ts";

export function printCredentials(access: Access, options: CredentialsOptions & { public?: boolean }): void {
  const credentials = options.localPort === undefined ? access.credentials : throughTunnel(access, options.localPort);
  if (options.json) print(credentialsFile(credentials));
  else if (options.insecureDsn) print(selfContainedDsn(credentials));
  else if (options.env) print(shellExports(credentials));
  else if (options.public) print(dotenv(credentials));
  else print(summary(credentials));
}

function shellExports(credentials: Credentials): string {
  return Object.entries(environment(credentials))
    .map(([name, value]) => `export ${name}=${shellQuote(value)}`)
    .join("\n");
}

/** As hosting platforms import variables. A DSN and a PEM have nothing that double quotes would need escaped. */
export function dotenv(credentials: Credentials): string {
  // Without a CA of their own, clients are strict by default.
  const variables = credentials.ca === undefined ? { GEL_DSN: dsn(credentials) } : environment(credentials);
  return Object.entries(variables)
    .map(([name, value]) => `${name}=${shellQuote(value) === value ? value : `"${value}"`}`)
    .join("\n");
}

function summary({ host, port, user, branch, serverName }: Credentials): string {
  const password = "hidden; --json, --insecure-dsn and --env show it";
  return facts({ Host: host, Port: port, "TLS name": serverName, User: user, Password: password, Branch: branch });
}
