// The bundles give age-encryption this in place of its ChaCha20-Poly1305 in JavaScript, which would slow a backup by a third.
import { createCipheriv, createDecipheriv } from "node:crypto";

const ALGORITHM = "chacha20-poly1305";
const TAG_BYTES = 16;

interface Cipher {
  encrypt: (plain: Uint8Array) => Uint8Array;
  /** Throws unless the tag at the end matches. */
  decrypt: (sealed: Uint8Array) => Uint8Array;
}

export function chacha20poly1305(key: Uint8Array, nonce: Uint8Array): Cipher {
  const options = { authTagLength: TAG_BYTES };
  return {
    encrypt: (plain) => {
      const cipher = createCipheriv(ALGORITHM, key, nonce, options);
      return Buffer.concat([cipher.update(plain), cipher.final(), cipher.getAuthTag()]);
    },
    decrypt: (sealed) => {
      const decipher = createDecipheriv(ALGORITHM, key, nonce, options).setAuthTag(sealed.subarray(-TAG_BYTES));
      const plain = decipher.update(sealed.subarray(0, -TAG_BYTES));
      decipher.final();
      return plain;
    },
  };
}
