const heartbeatMs = 20_000;

/** Writes to stderr, which leaves stdout to output that a shell evaluates. */
export function report(message: string): void {
  process.stderr.write(`${message}\n`);
}

/** Announces a step, and shows that it is alive for as long as it takes. */
export async function step<T>(title: string, work: () => Promise<T>): Promise<T> {
  const started = Date.now();
  report(`• ${title}`);
  const heartbeat = setInterval(() => report(`  … ${Math.round((Date.now() - started) / 1000)} s`), heartbeatMs);
  try {
    return await work();
  } finally {
    clearInterval(heartbeat);
  }
}

/** Runs a script's body, and ends a failure with its message rather than a stack. */
export async function runScript(body: () => Promise<void>): Promise<void> {
  try {
    await body();
  } catch (error) {
    report(`\n${error instanceof Error ? error.message : String(error)}`);
    process.exitCode = 1;
  }
}
