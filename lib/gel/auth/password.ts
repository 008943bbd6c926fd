import { randomBytes, randomInt } from "node:crypto";
import { scramKeys } from "./scram.ts";

const ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";
const ITERATIONS = 4096;

/** Letters and digits only, so that it needs no escaping in a DSN, a shell or a header. */
export function generatePassword(length = 32): string {
  return Array.from({ length }, () => ALPHABET.charAt(randomInt(ALPHABET.length))).join("");
}

/** The SCRAM-SHA-256 verifier that Gel stores. Sending this keeps the password itself out of statements and logs. */
export async function hashPassword(password: string, salt = randomBytes(16), iterations = ITERATIONS): Promise<string> {
  const { stored, server } = await scramKeys(password, salt, iterations);
  return `SCRAM-SHA-256$${iterations}:${salt.toString("base64")}$${stored.toString("base64")}:${server.toString("base64")}`;
}

export async function matchesHash(password: string, hash: string | null): Promise<boolean> {
  const [, iterations, salt] = /^SCRAM-SHA-256\$(\d{1,6}):([^$]+)\$/.exec(hash ?? "") ?? [];
  return salt !== undefined && hash === (await hashPassword(password, Buffer.from(salt, "base64"), Number(iterations)));
}
