import type { Topic } from "./dependencies.ts";

type Versions = Map<Topic, string | undefined>;

/** Decides which changes to what a reconcile has read call for another: all but those that it made itself. */
export class Changes {
  private readonly heard: Versions = new Map();
  private written?: Versions;

  constructor(private readonly again: () => void) {}

  /** A watch may show a write before its reply has come, so nothing is decided while the reconcile runs. */
  hear(topic: Topic, version: string | undefined): void {
    if (!this.written) this.heard.set(topic, version);
    else if (version === undefined || this.written.get(topic) !== version) this.again();
  }

  reconcileEnded(written: Versions): void {
    this.written = written;
    for (const [topic, version] of this.heard) this.hear(topic, version);
  }
}
