const CONNECTION = ["GEL_CLIENT_TLS_SECURITY", "GEL_DSN", "GEL_TLS_CA", "ca.crt", "credentials.json"];

/** The keys of the Secrets that the operator makes. e2e/release/secrets.test.ts holds this list to the real ones. */
export const SECRET_KEYS: Record<string, string[]> = {
  "<branch>-connection": CONNECTION,
  "<branch>-public": CONNECTION,
  "<instance>-gel-admin": CONNECTION,
  "<instance>-gel-role-<role>": CONNECTION,
  "<instance>-gel-backend": ["candidate", "dsn"],
  "<instance>-gel-ca": ["ca.crt", "ca.key", "previous.crt", "previous.key"],
  "<instance>-gel-jws": ["jws.pem", "revoked"],
  "<instance>-gel-tls": ["ca.crt", "client-ca.crt", "tls.crt", "tls.key"],
};
