import { randomBytes } from "node:crypto";
import { chacha20poly1305 as original } from "@noble/ciphers/chacha.js";
import { expect, test } from "vitest";
import { chacha20poly1305 } from "./native-cipher.ts";

const key = randomBytes(32);
const nonce = randomBytes(12);

test.for([0, 16, 65_536])("%i bytes are encrypted as by the cipher that it replaces, and come back", (size) => {
  const plain = randomBytes(size);
  const sealed = original(key, nonce).encrypt(plain);
  expect(chacha20poly1305(key, nonce).encrypt(plain).equals(sealed)).toBe(true);
  expect(chacha20poly1305(key, nonce).decrypt(sealed).equals(plain)).toBe(true);
});

test.for([
  ["an altered byte", (sealed) => sealed.map((byte, index) => (index === 3 ? byte ^ 1 : byte))],
  ["a missing byte", (sealed) => sealed.subarray(0, -1)],
  ["less than a tag", (sealed) => sealed.subarray(-4)],
])("%s is refused", ([, damage]) => {
  const sealed = chacha20poly1305(key, nonce).encrypt(randomBytes(100));
  expect(() => chacha20poly1305(key, nonce).decrypt(damage(sealed))).toThrow();
});
