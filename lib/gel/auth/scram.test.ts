import cryptoUtils from "gel/dist/nodeCrypto.js";
import { getSCRAM } from "gel/dist/scram.js";
import { expect, test } from "vitest";
import { provePassword } from "./scram.ts";

const official = getSCRAM(cryptoUtils.cryptoUtils);
const SALT = Buffer.from("salt and pepper");

/** Talks to a server that expects what the official client would send. */
function logIn(password, { known = password, nonceOf = (own) => `${own}abcd`, iterations = 64 } = {}) {
  let greeting, challenge;
  const first = async (message) => {
    greeting = message.slice("n,,".length);
    return (challenge = `r=${nonceOf(greeting.split(",r=")[1])},s=${SALT.toString("base64")},i=${iterations}`);
  };
  const last = async (message) => {
    const [nonce] = official.parseServerFirstMessage(challenge);
    const answerTo = (one) => official.buildClientFinalMessage(one, SALT, iterations, greeting, challenge, nonce);
    expect(message).toBe((await answerTo(password))[0]);
    return `v=${Buffer.from((await answerTo(known))[1]).toString("base64")}`;
  };
  return provePassword("admin", password, first, last);
}

test.for(["plain", "", "ﬁancée 雪"])("the proof of %j is the official client's", async (password) => {
  await expect(logIn(password)).resolves.toBeUndefined();
});

test.for([
  [{ known: "another" }, "does not know the password"],
  [{ nonceOf: () => "replayed" }, "challenge is not valid"],
  [{ iterations: 2 ** 31 }, "challenge is not valid"],
  [{ iterations: 0 }, "challenge is not valid"],
])("a server with %o is refused", async ([server, message]) => {
  await expect(logIn("plain", server)).rejects.toThrow(message);
});
