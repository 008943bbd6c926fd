import { decodeText } from "../text.ts";
import type { Endpoint } from "../wire.ts";

export interface Credentials {
  host: string;
  port: number;
  user: string;
  password?: string;
  secretKey?: string;
  branch: string;
  /** The system's roots if absent. */
  ca?: string;
  /** The name in the server's certificate, where that is not `host`. */
  serverName?: string;
  /** The certificate's chain is checked, but not its name. */
  anyName?: boolean;
}

export class InvalidCredentials extends Error {}

/** The official credentials file. `database` and `branch` are equal, which every client accepts. */
export function credentialsFile(credentials: Credentials): string {
  const { host, port, user, password, secretKey, branch, ca, serverName } = credentials;
  const tls = { tls_ca: ca, tls_security: tlsSecurity(credentials), tls_server_name: serverName };
  return JSON.stringify(
    { host, port, user, password, secret_key: secretKey, database: branch, branch, ...tls },
    null,
    2,
  );
}

export function parseCredentialsFile(bytes: Uint8Array): Credentials {
  const fields = parseObject(bytes);
  const text = (...keys: string[]): string | undefined => {
    const key = keys.find((candidate) => fields[candidate] != null);
    if (key !== undefined && typeof fields[key] !== "string") throw new InvalidCredentials(`"${key}" is not a string`);
    return key === undefined ? undefined : (fields[key] as string);
  };
  const port = Number(fields.port ?? 5656);
  if (!Number.isInteger(port) || port < 1 || port > 65_535) throw new InvalidCredentials('"port" is not a port number');

  const ca = text("tls_ca", "tls_cert_data");
  const security = text("tls_security") ?? (fields.tls_verify_hostname === true ? "strict" : "default");
  if (security === "insecure") throw new InvalidCredentials('"tls_security" is insecure; give "tls_ca" instead');
  return {
    host: text("host") ?? "localhost",
    port,
    user: text("user") ?? "admin",
    password: text("password"),
    secretKey: text("secret_key"),
    branch: text("branch", "database") ?? "__default__",
    ca,
    serverName: text("tls_server_name"),
    anyName: security === "no_host_verification" || (security === "default" && ca !== undefined),
  };
}

/** The password in a credentials file, if there is such a file and it can be read. */
export function passwordIn(file: string | undefined): string | undefined {
  try {
    return parseCredentialsFile(Buffer.from(file ?? "")).password;
  } catch {
    return undefined;
  }
}

/**
 * Clients percent-decode a DSN's query but not its user, password or path,
 * so a value with special characters goes in the query.
 */
export function dsn(credentials: Credentials, extra: Record<string, string | undefined> = {}): string {
  const { host, port, user, password, secretKey, branch, serverName } = credentials;
  const plain = (...values: (string | undefined)[]): boolean =>
    values.every((value) => /^\w[\w.-]*$/.test(value ?? ""));
  const query = Object.entries({
    ...(plain(user, password) ? {} : { user, password }),
    ...(plain(branch) ? {} : { branch }),
    secret_key: secretKey,
    tls_server_name: serverName,
    ...extra,
  }).flatMap(([key, value]) => (value === undefined ? [] : [`${key}=${encodeURIComponent(value)}`]));

  const login = plain(user, password) ? `${user}:${password ?? ""}@` : "";
  const address = `${host.includes(":") ? `[${host}]` : host}:${port}`;
  return `gel://${login}${address}${plain(branch) ? `/${branch}` : ""}${query.length > 0 ? `?${query.join("&")}` : ""}`;
}

/** A DSN that needs nothing beside it. */
export function selfContainedDsn(credentials: Credentials): string {
  return dsn(credentials, { tls_security: tlsSecurity(credentials), tls_ca: credentials.ca });
}

/** Only one variable names the target: clients refuse two. */
export function environment(credentials: Credentials): Record<string, string> {
  return {
    GEL_DSN: dsn(credentials),
    ...(credentials.ca === undefined ? {} : { GEL_TLS_CA: credentials.ca }),
    GEL_CLIENT_TLS_SECURITY: tlsSecurity(credentials),
  };
}

export function endpointOf({ host, port, ca, serverName, anyName }: Credentials): Endpoint {
  return { via: { host, port }, serverName: serverName ?? host, ca, anyName };
}

/** Given a CA, clients skip the name check unless told to be strict. */
function tlsSecurity({ anyName }: Credentials): string {
  return anyName ? "no_host_verification" : "strict";
}

function parseObject(bytes: Uint8Array): Record<string, unknown> {
  let value: unknown;
  try {
    value = JSON.parse(decodeText(bytes));
  } catch {
    // The parser's own message quotes the text, which holds a password.
    throw new InvalidCredentials("it is not valid JSON");
  }
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    throw new InvalidCredentials("it is not a JSON object");
  }
  return value as Record<string, unknown>;
}
