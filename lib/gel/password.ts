import { createHash, createHmac, pbkdf2, randomBytes, randomInt } from "node:crypto";
import { promisify } from "node:util";

const ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";
const ITERATIONS = 4096;

/** Letters and digits only, so that it needs no escaping in a DSN, a shell or a header. */
export function generatePassword(length = 32): string {
  return Array.from({ length }, () => ALPHABET.charAt(randomInt(ALPHABET.length))).join("");
}

/** The SCRAM-SHA-256 verifier that Gel stores. Sending this keeps the password itself out of statements and logs. */
export async function hashPassword(password: string, salt = randomBytes(16), iterations = ITERATIONS): Promise<string> {
  const salted = await promisify(pbkdf2)(password.normalize("NFKC"), salt, iterations, 32, "sha256");
  const key = (purpose: string): Buffer => createHmac("sha256", salted).update(`${purpose} Key`).digest();
  const stored = createHash("sha256").update(key("Client")).digest("base64");
  return `SCRAM-SHA-256$${iterations}:${salt.toString("base64")}$${stored}:${key("Server").toString("base64")}`;
}

export async function matchesHash(password: string, hash: string | null): Promise<boolean> {
  const [, iterations, salt] = /^SCRAM-SHA-256\$(\d{1,6}):([^$]+)\$/.exec(hash ?? "") ?? [];
  return salt !== undefined && hash === (await hashPassword(password, Buffer.from(salt, "base64"), Number(iterations)));
}
