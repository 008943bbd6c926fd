import { createHash, createHmac, pbkdf2, randomBytes } from "node:crypto";
import { promisify } from "node:util";

export interface ScramKeys {
  client: Buffer;
  stored: Buffer;
  server: Buffer;
}

/** The keys of RFC 5802, for SCRAM-SHA-256. */
export async function scramKeys(password: string, salt: Uint8Array, iterations: number): Promise<ScramKeys> {
  const salted = await promisify(pbkdf2)(password.normalize("NFKC"), salt, iterations, 32, "sha256");
  const client = hmac(salted, "Client Key");
  return { client, stored: createHash("sha256").update(client).digest(), server: hmac(salted, "Server Key") };
}

/** Sends a message and gives the server's answer. */
type Exchange = (message: string) => Promise<string>;

/** A server that asks for more is out to keep the client busy. */
const MOST_ITERATIONS = 1_000_000;

/** The client's side of the exchange, in which the server must show that it knows the password too. */
export async function provePassword(user: string, password: string, first: Exchange, last: Exchange): Promise<void> {
  const ownNonce = randomBytes(18).toString("base64");
  const greeting = `n=${user.normalize("NFKC")},r=${ownNonce}`;
  const challenge = await first(`n,,${greeting}`);
  const [, nonce = "", salt = "", iterations] = /^r=([^,]+),s=([^,]+),i=([1-9]\d*)/.exec(challenge) ?? [];
  if (!nonce.startsWith(ownNonce) || Number(iterations) > MOST_ITERATIONS)
    throw new Error("the server's SCRAM challenge is not valid");

  const keys = await scramKeys(password, Buffer.from(salt, "base64"), Number(iterations));
  const unproven = `c=biws,r=${nonce}`;
  const sign = (key: Buffer): Buffer => hmac(key, `${greeting},${challenge},${unproven}`);
  const mask = sign(keys.stored);
  const proof = Buffer.from(keys.client.map((byte, index) => byte ^ (mask[index] ?? 0)));
  const [verdict] = (await last(`${unproven},p=${proof.toString("base64")}`)).split(",");
  if (verdict !== `v=${sign(keys.server).toString("base64")}`) throw new Error("the server does not know the password");
}

function hmac(key: Buffer, text: string): Buffer {
  return createHmac("sha256", key).update(text).digest();
}
