/** The largest public history that we know of has 1,400 files and 570 KB. */
export const LIMITS = {
  files: 20_000,
  bytes: 32 * 1024 * 1024,
  /** Brackets and interpolated strings within each other. */
  nesting: 256,
};
