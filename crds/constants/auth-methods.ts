export const METHODS = ["trust", "scram", "password", "jwt", "mtls"] as const;
export type Method = (typeof METHODS)[number];

interface TransportFacts {
  /** Its name in Gel. */
  gel: string;
  serves: string;
  supports: [Method, ...Method[]];
  defaults: Method[];
}

/** Gel's matrix of transports and the methods that work on each. */
export const TRANSPORTS = {
  tcp: { gel: "TCP", serves: "The binary protocol", supports: ["trust", "scram", "jwt", "mtls"], defaults: ["scram"] },
  tcpPg: { gel: "TCP_PG", serves: "The Postgres protocol", supports: ["trust", "scram", "mtls"], defaults: ["scram"] },
  http: { gel: "HTTP", serves: "The binary protocol over HTTP", supports: ["trust", "jwt", "mtls"], defaults: ["jwt"] },
  simpleHttp: {
    gel: "SIMPLE_HTTP",
    serves: "EdgeQL over HTTP, GraphQL and AI",
    supports: ["trust", "password", "jwt", "mtls"],
    defaults: ["password", "jwt"],
  },
  httpMetrics: { gel: "HTTP_METRICS", serves: "/metrics", supports: ["trust", "mtls"], defaults: ["trust"] },
  httpHealth: { gel: "HTTP_HEALTH", serves: "/server/status", supports: ["trust", "mtls"], defaults: ["trust"] },
} satisfies Record<string, TransportFacts>;

export type Transport = keyof typeof TRANSPORTS;

/** The transports on which a client says which role it is. */
export const ROLE_TRANSPORTS = ["tcp", "tcpPg", "http", "simpleHttp"] as const satisfies Transport[];

export function supports(transport: Transport, method: Method): boolean {
  return (TRANSPORTS[transport] as TransportFacts).supports.includes(method);
}
