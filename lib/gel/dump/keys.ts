// The age keys of encrypted dumps. An identity is the private key, and its recipient is the public one.

/** The text is no file of age identities. The message never quotes it. */
export class InvalidKeys extends Error {}

/** The dump may be whole, but none of the keys opens it. */
export class WrongKey extends Error {}

export interface Key {
  identity: string;
  recipient: string;
}

/** The keys that may open a dump. */
export interface Keyring {
  keys: Key[];
  /** A sentence that says where the right key belongs. */
  advice: string;
}

/** The length of an X25519 recipient. A post-quantum one has about 2,000 characters. */
const NAME_LENGTH = 62;

/** Reads what `age-keygen` writes, or several such files that were joined. */
export async function parseKeys(text: string): Promise<[Key, ...Key[]]> {
  const { identityToRecipient } = await import("age-encryption");
  const keys: Key[] = [];
  for (const [index, line] of text.split(/\r\n?|\n/).entries()) {
    const identity = line.trim();
    if (identity === "" || identity.startsWith("#")) continue;
    const recipient = await identityToRecipient(identity).catch(() => {
      const problem = identity.startsWith("age1") ? "is a public key, which cannot restore" : "is no age identity";
      throw new InvalidKeys(`line ${index + 1} ${problem}. Give the file that age-keygen writes`);
    });
    keys.push({ identity, recipient });
  }
  const [first, ...others] = keys;
  if (!first) throw new InvalidKeys("it has no age identity. Give the file that age-keygen writes");
  return [first, ...others];
}

/** How manifests, statuses and messages name a key. `age-keygen` writes the same above the identity. */
export function nameOfKey(recipient: string): string {
  return recipient.slice(0, NAME_LENGTH);
}

/** The error to give if the keyring lacks the key of that name. */
export function missingKey({ keys, advice }: Keyring, name: string): WrongKey | undefined {
  if (keys.some(({ recipient }) => nameOfKey(recipient) === name)) return undefined;
  return new WrongKey(`The backup is encrypted, and its key ${name} is missing. ${advice}`);
}
