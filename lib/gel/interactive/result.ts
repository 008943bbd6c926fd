/** A few wide rows flood a terminal as many narrow ones do. */
const BYTES_PER_ROW = 500;
const LEAST_BYTES = 50_000;

/** Keeps the first rows of a result, and only counts the rest. */
export class FirstRows {
  /** Each as JSON. */
  readonly kept: string[] = [];
  /** The start of the first row, if that alone is too large to keep. */
  fragment?: string;
  count = 0;
  private bytesLeft: number;

  constructor(readonly limit: number) {
    this.bytesLeft = Math.max(LEAST_BYTES, limit * BYTES_PER_ROW);
  }

  add(json: Uint8Array): void {
    this.count++;
    if (this.count > this.limit || this.bytesLeft < 0) return;
    if (json.length <= this.bytesLeft) this.kept.push(Buffer.from(json).toString());
    else if (this.count === 1) this.fragment = Buffer.from(json.subarray(0, this.bytesLeft)).toString();
    this.bytesLeft -= json.length;
  }
}
