import { readFile, writeFile } from "node:fs/promises";
import { execa } from "execa";
import { stringify } from "yaml";
import { inState, kubeconfig } from "../paths.ts";
import { apiServiceAddress, nodeAddress } from "./network.ts";

export const pki = (file: string): string => inState("pki", file);

async function issue(name: string, subject: string, extra: string[] = []): Promise<void> {
  const key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", pki(`${name}.key`)];
  await execa("openssl", [
    "req",
    "-x509",
    ...key,
    "-days",
    "365",
    "-subj",
    subject,
    "-out",
    pki(`${name}.crt`),
    ...extra,
  ]);
}

/** The API server has the same loopback port on both sides of the relay, so one kubeconfig serves both. */
export async function writeCredentials(apiPort: number): Promise<void> {
  const signed = ["-CA", pki("ca.crt"), "-CAkey", pki("ca.key"), "-addext", "basicConstraints=CA:false"];
  const names = `IP:127.0.0.1,IP:${nodeAddress},IP:${apiServiceAddress},DNS:kubernetes.default.svc`;
  await issue("ca", "/CN=cluster-ca");
  await issue("api", "/CN=api", [...signed, "-addext", `subjectAltName=${names}`]);
  await issue("admin", "/CN=admin/O=system:masters", signed);
  await execa("openssl", ["genrsa", "-out", pki("service-accounts.key"), "2048"]);

  const embed = (file: string): Promise<string> => readFile(pki(file), "base64");
  const cluster = { server: `https://127.0.0.1:${apiPort}`, "certificate-authority-data": await embed("ca.crt") };
  const user = { "client-certificate-data": await embed("admin.crt"), "client-key-data": await embed("admin.key") };
  const config = {
    apiVersion: "v1",
    kind: "Config",
    clusters: [{ name: "test", cluster }],
    users: [{ name: "admin", user }],
    contexts: [{ name: "test", context: { cluster: "test", user: "admin" } }],
    "current-context": "test",
  };
  await writeFile(kubeconfig, stringify(config), { mode: 0o600 });
}
