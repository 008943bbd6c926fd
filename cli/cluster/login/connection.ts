import { environment, type Credentials } from "../../../lib/gel/auth/credentials.ts";
import { ScratchFile } from "../../files.ts";
import { dialPod, throughTunnel, type Access } from "./database.ts";
import { Tunnel } from "../connect/tunnel.ts";

/** A branch as another program on this machine reaches it. */
export interface Connection extends Disposable {
  /** The whole environment for that program. */
  env: NodeJS.ProcessEnv;
}

/** Clients refuse a second target, and let any of the rest override the DSN. */
const CONNECTION_VARIABLES =
  /^(GEL|EDGEDB)_(DSN|INSTANCE|CREDENTIALS(_FILE)?|HOST|PORT|BRANCH|DATABASE|USER|PASSWORD|SECRET_KEY|TLS_\w+|CLIENT_(TLS_)?SECURITY)$|^PG(HOST|HOSTADDR|PORT|USER|PASSWORD|DATABASE|SERVICE)$/;

/** This process's environment, less whatever names a database. */
export function environmentWithoutDatabase(): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !CONNECTION_VARIABLES.test(name)));
}

export async function openConnection(access: Access): Promise<Connection> {
  const tunnel = access.instance.spec.external ? undefined : await Tunnel.open(() => dialPod(access));
  const credentials = throughTunnel(access, tunnel?.port ?? 0);
  const ca = credentials.ca === undefined ? undefined : new ScratchFile("ca.crt", credentials.ca);
  return {
    env: {
      ...environmentWithoutDatabase(),
      ...environment(credentials),
      ...postgresEnvironment(credentials, ca?.path),
    },
    [Symbol.dispose]: () => {
      tunnel?.[Symbol.dispose]();
      ca?.[Symbol.dispose]();
    },
  };
}

/** Gel speaks the Postgres protocol on the same port. */
function postgresEnvironment(credentials: Credentials, caFile = "system"): NodeJS.ProcessEnv {
  const { host, port, user, password, branch, serverName, anyName } = credentials;
  const verifiedAsOther = host === "localhost" && serverName !== undefined;
  return {
    ...(verifiedAsOther ? { PGHOST: serverName, PGHOSTADDR: "127.0.0.1" } : { PGHOST: host }),
    PGPORT: String(port),
    PGUSER: user,
    PGPASSWORD: password,
    PGDATABASE: branch,
    PGSSLMODE: anyName ? "verify-ca" : "verify-full",
    PGSSLROOTCERT: caFile,
  };
}
