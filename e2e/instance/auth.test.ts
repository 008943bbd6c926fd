import { beforeAll, describe, expect, test } from "vitest";
import { METHODS, ROLE_TRANSPORTS, supports, TRANSPORTS } from "../../crds/constants/auth-methods.ts";
import { issueSecretKey } from "../../lib/gel/auth/token.ts";
import { CLIENTS, forward } from "../support/clients.ts";
import { eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { makeCertificate } from "../support/network/openssl.ts";
import { branch, configMap, history, instance, secret } from "../support/resources.ts";

const { name: namespace, apply, get, gel, until, reconcile } = await useFixture();
const clientCa = makeCertificate("clients");
const roles = [
  { name: "batch", branches: ["*"] },
  { name: "other", branches: ["*"] },
];
const KEPT_OUT = /authentication|certificate|^401/i;

async function configure(auth) {
  await apply(
    instance("app", { tls: { clientCaSecretRef: { name: "clients", key: "ca.crt" } }, auth: { roles, ...auth } }),
  );
  return until.instance("app");
}

async function keyFor(role) {
  const signingKey = atob((await get("secret", "app-gel-jws")).data["jws.pem"]);
  return issueSecretKey(signingKey, { instance: "app", roles: [role], subject: "test", lifetimeSeconds: 600 });
}

/** For each method, the proof that lets `batch` in, and ones that must not. */
async function proofs() {
  const { password } = await gel.credentials("app-gel-role-batch");
  const secretKey = (await keyFor("batch")).token;
  const certificate = makeCertificate("batch", { issuer: clientCa });
  const byPassword = { right: { password }, wrong: [{ password: "wrong" }, { certificate }] };
  return {
    trust: { right: {}, wrong: [{ user: "nobody" }] },
    scram: byPassword,
    password: byPassword,
    jwt: { right: { secretKey }, wrong: [{ password }, { secretKey: (await keyFor("other")).token }] },
    mtls: {
      right: { certificate },
      wrong: [{ password }, { certificate: makeCertificate("other", { issuer: clientCa }) }],
    },
  };
}

async function knock(transport, proof) {
  using tunnel = await forward(namespace, "app-gel-0");
  const { ca } = await gel.credentials("app-gel-admin");
  await CLIENTS[transport]({ port: tunnel.port, ca, user: "batch", ...proof });
}

describe.runIf(realGel)("authentication", () => {
  beforeAll(async () => {
    const migrations = history("create extension edgeql_http;");
    await apply([
      secret("clients", { "ca.crt": clientCa.cert }),
      configMap("m", migrations),
      branch("main", { migrations: { configMaps: ["m"] } }),
    ]);
    await configure({});
    await until.branch("main");
  });

  describe.for(METHODS)("with %s wherever Gel supports it", (method) => {
    const transports = Object.keys(TRANSPORTS).filter((transport) => supports(transport, method));
    // Metrics and health have no roles: Trust keeps nobody out, and any certificate from the CA gets in.
    const open = transports.filter((transport) => !ROLE_TRANSPORTS.includes(transport) && method !== "mtls");
    const guarded = transports.filter((transport) => !open.includes(transport));

    beforeAll(async () => {
      await configure({ methods: Object.fromEntries(transports.map((name) => [name, [method]])) });
    });

    test("the operator still gets in and the probes pass, and only Trust raises a warning", async () => {
      const { status } = await until.instance("app");
      expect(status.warnings).toEqual(method === "trust" ? [expect.stringContaining("Trust is on")] : undefined);
      await reconcile("branch", "main");
    });

    test.for(open)("%s lets a caller in without proof", (transport) => knock(transport, {}));

    test.for(guarded)("%s lets the right proof in and keeps others out", async (transport) => {
      const { right, wrong } = (await proofs())[method];
      await knock(transport, right);
      const refused = ROLE_TRANSPORTS.includes(transport) ? wrong : [{}];
      for (const proof of refused) await expect(knock(transport, proof)).rejects.toThrow(KEPT_OUT);
    });
  });

  test("a rule gives one role another method, until it leaves the spec", async () => {
    await configure({ rules: [{ roles: ["batch"], method: "mtls", transports: ["tcp"] }] });
    const { mtls, scram } = await proofs();
    await knock("tcp", mtls.right);
    await expect(knock("tcp", scram.right)).rejects.toThrow(KEPT_OUT);
    await knock("tcpPg", scram.right);
    await knock("tcp", { user: "other", password: (await gel.credentials("app-gel-role-other")).password });

    await configure({});
    await knock("tcp", scram.right);
  });

  test("a revoked key stops working without a restart, and others go on", async () => {
    const [revoked, kept] = [await keyFor("batch"), await keyFor("batch")];
    const { uid } = (await get("pod", "app-gel-0")).metadata;
    await knock("tcp", { secretKey: revoked.token });
    await configure({ revokedKeys: [revoked.id] });
    await eventually(() => expect(knock("tcp", { secretKey: revoked.token })).rejects.toThrow(KEPT_OUT), {
      timeout: 120_000,
    });
    await knock("tcp", { secretKey: kept.token });
    expect((await get("pod", "app-gel-0")).metadata.uid).toBe(uid);
  });
});
