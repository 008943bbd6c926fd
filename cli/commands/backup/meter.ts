import { formatBytes } from "../../../lib/kube/quantity.ts";
import { isTerminal } from "../../terminal/messages.ts";
import type { Progress } from "../../terminal/progress.ts";

const WIDTH = 20;

/** Shows how much of `total` has passed: as a bar on a terminal, and otherwise as a line for each tenth. */
export async function* metered(
  chunks: AsyncIterable<Uint8Array>,
  total: number,
  progress: Progress,
  label: string,
): AsyncGenerator<Uint8Array> {
  const step = isTerminal(process.stderr) ? 1 : 10;
  let done = 0;
  for await (const chunk of chunks) {
    done += chunk.length;
    const percent = Math.floor(Math.min(100, (100 * done) / total) / step) * step;
    const bar = "#".repeat(Math.floor((percent * WIDTH) / 100)).padEnd(WIDTH, "-");
    progress.update(`${label} [${bar}] ${percent}% of ${formatBytes(total)}`);
    yield chunk;
  }
}
