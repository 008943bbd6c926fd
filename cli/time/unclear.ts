/** The text can be read in more than one way. The message says why, and what to give instead. */
export class UnclearTime extends Error {}
