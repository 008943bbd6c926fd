/** `*` stands for any text. Case is ignored, and a pattern without a module matches in every module. */
export function namePattern(pattern: string): RegExp {
  const body = pattern.replace(/[^\w*:]/g, "\\$&").replace(/\*+/g, ".*");
  return new RegExp(`(?:^|::)${body}$`, "i");
}
