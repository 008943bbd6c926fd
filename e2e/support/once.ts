/** Setup that several tests of a file need. It runs for the first that asks, so that each of them also runs alone. */
export function once<T>(setUp: () => Promise<T>): () => Promise<T> {
  let result: Promise<T> | undefined;
  return () => (result ??= setUp());
}
