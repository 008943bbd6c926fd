import { randomBytes } from "node:crypto";
import path from "node:path";
import { bundle } from "../../../scripts/bundle.ts";
import { eventually } from "../../cluster/eventually.ts";
import { loadImage } from "../../cluster/images/store.ts";
import { withScratchDir } from "../../cluster/scratch.ts";
import { kubectl } from "../../cluster/tools.ts";
import { apply } from "../objects.ts";
import { once } from "../once.ts";
import { restrictedPod } from "../pod.ts";

export interface Row {
  key: string;
  /** When the server acknowledged it. */
  time: number;
}

const image = once(() =>
  withScratchDir(async (root) => {
    await bundle(path.join(import.meta.dirname, "writer-client.ts"), path.join(root, "client.mjs"));
    return loadImage("writer", root, { entrypoint: ["node", "/client.mjs"], user: "65532" });
  }),
);

/** A pod that inserts a row twenty times a second, and tells which of them were acknowledged. */
export class RowWriter {
  private constructor(
    private readonly namespace: string,
    /** Each of its keys starts with this. */
    readonly name: string,
  ) {}

  static onGel(namespace: string, secret: string): Promise<RowWriter> {
    return RowWriter.start(namespace, { envFrom: [{ secretRef: { name: secret } }] });
  }

  static onPostgres(namespace: string, cluster: string): Promise<RowWriter> {
    const from = (name: string, key: string): object => ({ secretKeyRef: { name: `${cluster}-${name}`, key } });
    const env = [
      { name: "PGHOST", value: `${cluster}-rw` },
      { name: "PGUSER", value: "postgres" },
      { name: "PGPASSWORD", valueFrom: from("superuser", "password") },
      { name: "CA", valueFrom: from("ca", "ca.crt") },
    ];
    return RowWriter.start(namespace, { env });
  }

  private static async start(namespace: string, settings: object): Promise<RowWriter> {
    const writer = new RowWriter(namespace, `writer-${randomBytes(4).toString("hex")}`);
    await apply(restrictedPod(writer.name, { image: await image(), args: [writer.name], ...settings }), namespace);
    await writer.writesAfter(0);
    return writer;
  }

  async rows(): Promise<Row[]> {
    const log = await kubectl(["logs", this.name], { namespace: this.namespace });
    return [...log.matchAll(/^(writer\S+) (\d+)$/gm)].map(([, key = "", time]) => ({ key, time: Number(time) }));
  }

  async writesAfter(time: number): Promise<void> {
    const hasWritten = async (): Promise<boolean> => (await this.rows()).filter((row) => row.time > time).length >= 10;
    await eventually(hasWritten, { timeout: 300_000, what: `${this.name} to write` });
  }

  /** In seconds: the longest time between two rows, of which the later came after `since`. */
  async longestGap(since: number): Promise<number> {
    const times = (await this.rows()).map(({ time }) => time);
    return Math.max(...times.map((time, index) => (time > since ? time - (times[index - 1] ?? time) : 0))) / 1000;
  }
}
