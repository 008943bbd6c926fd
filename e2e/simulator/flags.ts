import { parseArgs } from "node:util";
import { Exit } from "./exit.ts";

export interface Flags {
  dataDir: string;
  statusFile?: string;
  instanceName: string;
  port: number;
  certificateFile: string;
  keyFile: string;
  clientCaFile?: string;
  jwsKeyFile: string;
  revocationFile?: string;
  /** The methods to try in order, by the transport's name in lower case. */
  authMethods: Record<string, string[] | undefined>;
}

const USED = [
  "data-dir",
  "emit-server-status",
  "instance-name",
  "port",
  "tls-cert-file",
  "tls-key-file",
  "tls-client-ca-file",
  "jws-key-file",
  "jwt-revocation-list-file",
  "default-auth-method",
  "log-level",
] as const;

/** Accepted without effect. A flag on neither list is refused, so a misspelt one fails here as it does on Gel. */
const IGNORED = [
  "admin-ui",
  "binary-endpoint-security",
  "bind-address",
  "compiler-pool-mode",
  "compiler-pool-size",
  "http-endpoint-security",
  "max-backend-connections",
  "runstate-dir",
  "tenant-id",
];

const LOG_LEVELS = ["debug", "d", "info", "i", "warn", "w", "error", "e", "silent", "s"];

export function readFlags(args: string[], env: NodeJS.ProcessEnv): Flags {
  const values = parse(args);
  const optional = (flag: (typeof USED)[number]): string | undefined => values[flag]?.toString();
  const required = (flag: (typeof USED)[number]): string => {
    const value = optional(flag);
    if (value === undefined) throw Exit.usage(`the simulator needs --${flag}.`);
    return value;
  };

  const level = optional("log-level") ?? env.GEL_SERVER_LOG_LEVEL ?? "info";
  if (!LOG_LEVELS.includes(level.toLowerCase())) {
    throw Exit.usage(`Invalid value for '-l' / '--log-level': '${level}' is not one of ${LOG_LEVELS.join(", ")}.`);
  }
  if (env.GEL_SERVER_BACKEND_DSN) throw Exit.usage("the simulator cannot run on an external Postgres.");

  return {
    dataDir: required("data-dir"),
    statusFile: optional("emit-server-status"),
    instanceName: optional("instance-name") ?? "_unknown",
    port: Number(optional("port") ?? 5656),
    certificateFile: required("tls-cert-file"),
    keyFile: required("tls-key-file"),
    clientCaFile: optional("tls-client-ca-file"),
    jwsKeyFile: required("jws-key-file"),
    revocationFile: optional("jwt-revocation-list-file"),
    authMethods: parseAuthMethods(optional("default-auth-method") ?? ""),
  };
}

function parse(args: string[]): Record<string, string | boolean | undefined> {
  const valued = Object.fromEntries([...USED, ...IGNORED].map((flag) => [flag, { type: "string" as const }]));
  try {
    return parseArgs({ args, options: valued }).values;
  } catch (error) {
    throw Exit.usage((error as Error).message);
  }
}

/** Reads a list such as `tcp:jwt/scram,http_health:trust`. */
function parseAuthMethods(text: string): Flags["authMethods"] {
  const entries = [...text.matchAll(/(\w+):([\w/]+)/g)];
  return Object.fromEntries(entries.map(([, transport = "", methods = ""]) => [transport, methods.split("/")]));
}
