import type { Cost } from "../schemas/branch.ts";

/** For how long an application would wait. Where the locks could not be seen, that may be all the time. */
export function blockedSeconds({ seconds, blocks }: Cost): number {
  return blocks ? Math.max(0, ...blocks.map((block) => block.seconds)) : seconds;
}

/** Completes a sentence whose subject is a migration. */
export function describeCost({ seconds, blocks }: Cost): string {
  if (!blocks) return `ran for ${seconds} s, on a server that does not show its locks`;
  const shown = blocks
    .slice(0, 3)
    .map((block) => `${block.reads ? "" : "writes to "}${block.type} for ${block.seconds} s`);
  const more = blocks.length > 3 ? ", and more types" : "";
  return `ran for ${seconds} s and blocked ${shown.join(", ") || "no type noticeably"}${more}`;
}
