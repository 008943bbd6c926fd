import { writeFile } from "node:fs/promises";
import { gzipSync } from "node:zlib";
import { DumpChannel } from "../../lib/gel/dump/channel.ts";
import { readStoredTypes } from "../../lib/gel/mask/schema.ts";
import type { Session } from "../../lib/gel/session.ts";
import { MARKER, MASK } from "./people.ts";

const RECORDING = new URL("../../operator/worker/recorded/people.json.gz", import.meta.url);

/** Saves what a Snapshot's Job reads from the branch of people.ts, for the tests that have no server. */
export async function recordPeople(session: Session): Promise<void> {
  const types = await readStoredTypes(session);
  const blocks: string[] = [];
  for await (const block of new DumpChannel(session.detach()).dump({ secrets: false }))
    blocks.push(block.toString("base64"));
  await writeFile(RECORDING, gzipSync(JSON.stringify({ marker: MARKER, mask: MASK, types, blocks })));
}
