import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";

interface Pair {
  cert: string;
  key: string;
}

export interface CertificateOptions {
  issuer?: Pair;
  isCa?: boolean;
  dnsNames?: string[];
  rsa?: boolean;
}

/** A certificate as users bring them: from another tool, and with an EC key unless told otherwise. */
export function makeCertificate(
  name: string,
  { issuer, isCa = !issuer, dnsNames = [], rsa }: CertificateOptions = {},
): Pair {
  const cwd = mkdtempSync(path.join(tmpdir(), "certificate-"));
  try {
    writeFileSync(path.join(cwd, "issuer.pem"), issuer ? issuer.cert + issuer.key : "");
    const args = [
      ...["req", "-x509", "-nodes", "-days", "30", "-subj", `/CN=${name}`, "-keyout", "key", "-out", "cert"],
      ...(rsa ? ["-newkey", "rsa:2048"] : ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]),
      ...(issuer ? ["-CA", "issuer.pem", "-CAkey", "issuer.pem"] : []),
      ...(isCa ? [] : ["-addext", "basicConstraints=CA:false"]),
      ...(dnsNames.length > 0 ? ["-addext", `subjectAltName=${dnsNames.map((dns) => `DNS:${dns}`).join()}`] : []),
    ];
    execFileSync("openssl", args, { cwd, stdio: "pipe" });
    return { cert: readFileSync(path.join(cwd, "cert"), "utf8"), key: readFileSync(path.join(cwd, "key"), "utf8") };
  } finally {
    rmSync(cwd, { recursive: true });
  }
}
