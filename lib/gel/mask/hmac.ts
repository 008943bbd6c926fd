import { createHmac, hash } from "node:crypto";

/** Gives the digest in hexadecimal. */
export type Hmac = (message: Buffer | string) => string;

const BLOCK_BYTES = { sha256: 64, sha512: 128 };
const SHORT_BYTES = 2048;

/**
 * The HMAC of `label` and then each message. `createHmac` takes several times as long for a short one, most of it to
 * make and collect its object, and a mask needs one for every value.
 */
export function hmacWith(key: Buffer, label: string, algorithm: keyof typeof BLOCK_BYTES = "sha256"): Hmac {
  const block = BLOCK_BYTES[algorithm];
  const padded = Buffer.concat([key.length > block ? hash(algorithm, key, "buffer") : key], block);
  const start = block + Buffer.byteLength(label);
  const inner = Buffer.concat([padded.map((byte) => byte ^ 0x36), Buffer.from(label)], start + 3 * SHORT_BYTES);
  const outer = Buffer.concat([padded.map((byte) => byte ^ 0x5c)], block + block / 2);
  const views: Buffer[] = [];
  return (message) => {
    if (message.length > SHORT_BYTES) return createHmac(algorithm, key).update(label).update(message).digest("hex");
    let length = message.length;
    if (typeof message === "string") length = inner.write(message, start);
    else inner.set(message, start);
    outer.write(hash(algorithm, (views[length] ??= inner.subarray(0, start + length)), "binary"), block, "binary");
    return hash(algorithm, outer);
  };
}

/** The digest's 32-bit number at this index. */
export function numberIn(digest: string, index: number): number {
  return parseInt(digest.slice(8 * index, 8 * index + 8), 16);
}
