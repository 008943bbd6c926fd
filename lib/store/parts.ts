const MIB = 2 ** 20;

/** How a file is cut up for an upload. The buffers are filled in turn, so as many parts can be on their way. */
export interface Cutting {
  partBytes: number;
  buffers: number;
}

export interface Part {
  /** Overwritten `buffers` parts later. */
  body: Buffer;
  isLast: boolean;
}

/** Small parts overlap with each other and with the dump. A file that may be large needs large ones, in the same memory. */
export function cuttingFor(expectedBytes = Infinity): Cutting {
  return expectedBytes < 4096 * MIB ? { partBytes: 5 * MIB, buffers: 3 } : { partBytes: 16 * MIB, buffers: 1 };
}

/** An upload has at most 10,000 parts, and some servers want them equal, so they grow only after the first 5,000. */
export async function* partsOf(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  { partBytes, buffers }: Cutting,
): AsyncGenerator<Part> {
  const kept: Buffer[] = [];
  const bufferFor = (index: number): Buffer => {
    const size = partBytes * 2 ** Math.max(0, Math.floor(index / 1000) - 4);
    const old = kept[index % buffers];
    return (kept[index % buffers] = old?.length === size ? old : Buffer.allocUnsafeSlow(size));
  };
  let buffer = bufferFor(0);
  let filled = 0;
  let count = 0;
  for await (const chunk of chunks) {
    for (let rest = chunk; rest.length > 0;) {
      if (filled === buffer.length) {
        yield { body: buffer, isLast: false };
        [buffer, filled] = [bufferFor(++count), 0];
      }
      const taken = rest.subarray(0, buffer.length - filled);
      buffer.set(taken, filled);
      filled += taken.length;
      rest = rest.subarray(taken.length);
    }
  }
  yield { body: buffer.subarray(0, filled), isLast: true };
}
