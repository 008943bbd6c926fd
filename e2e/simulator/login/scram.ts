import { createHash, createHmac, randomBytes } from "node:crypto";
import type { Channel } from "../protocol/channel.ts";

const MECHANISM = "SCRAM-SHA-256";
const STEPS = { offer: 10, challenge: 11, final: 12 };
const VERIFIER = /^SCRAM-SHA-256\$(\d+):([^$]+)\$([^:]+):(.+)$/;

export function isVerifier(text: string): boolean {
  return VERIFIER.test(text);
}

/** The server's side of RFC 5802. A role without a password gets the same exchange, which no proof passes. */
export async function provesPassword(channel: Channel, verifier: string | null | undefined): Promise<boolean> {
  const [, iterations = "4096", salt = randomBytes(16).toString("base64"), storedKey = "", serverKey = ""] =
    VERIFIER.exec(verifier ?? "") ?? [];
  channel.send("R", (body) => body.writeInt32(STEPS.offer).writeInt32(1).writeString(MECHANISM));

  const opening = await channel.expect("p");
  if (opening.readString() !== MECHANISM) return false;
  const clientFirst = opening.readString().split(",").slice(2).join(",");
  const [, clientNonce = ""] = /,r=([^,]*)$/.exec(clientFirst) ?? [];
  // The official client decodes the whole nonce as base64, so ours must not need padding.
  const nonce = clientNonce + randomBytes(18).toString("base64");
  const serverFirst = `r=${nonce},s=${salt},i=${iterations}`;
  channel.send("R", (body) => body.writeInt32(STEPS.challenge).writeString(serverFirst));

  const [clientFinal = "", proof = ""] = (await channel.expect("r")).readString().split(",p=");
  const sign = (key: string): Buffer =>
    createHmac("sha256", Buffer.from(key, "base64")).update(`${clientFirst},${serverFirst},${clientFinal}`).digest();
  const signature = sign(storedKey);
  const clientKey = Buffer.from(proof, "base64").map((byte, index) => byte ^ (signature[index] ?? 0));
  if (createHash("sha256").update(clientKey).digest("base64") !== storedKey) return false;

  channel.send("R", (body) => body.writeInt32(STEPS.final).writeString(`v=${sign(serverKey).toString("base64")}`));
  return true;
}
