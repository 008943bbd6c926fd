/** The names of a run's tests, each as `file > suite > test`. */
export interface Outcome {
  /** The files that the run has covered. */
  files: string[];
  skipped: string[];
}

const fileOf = (test: string): string => test.split(" > ")[0] ?? "";

/** How the skipped tests differ from those that are expected to be, in the files that have run. */
export function differences({ files, skipped }: Outcome, expected: string[]): string[] {
  const stale = expected.filter((test) => files.includes(fileOf(test)) && !skipped.includes(test));
  return [
    ...skipped.filter((test) => !expected.includes(test)).map((test) => `Skipped, and must run: ${test}`),
    ...stale.map((test) => `Listed, and not skipped: ${test}`),
  ];
}

/** The list with this run's outcome in place of what it had for those files. */
export function recorded({ files, skipped }: Outcome, listed: string[]): string[] {
  return [...new Set([...listed.filter((test) => !files.includes(fileOf(test))), ...skipped])].sort();
}
