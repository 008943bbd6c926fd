import { REQUESTS, shortHash, type Reason } from "../../../../crds/index.ts";
import { explain } from "../../../../lib/gel/errors.ts";
import { saveUpgrade, type Holder, type Upgrade } from "../../../backend/upgrade-record.ts";
import type { ServerPod } from "../../../manifests/pod-template.ts";
import type { NotReady } from "../../../runtime/index.ts";
import type { Operated } from "../operated.ts";
import type { SideName } from "./plan.ts";

/** What a major upgrade and a move each do in their own way. */
export interface Switchover {
  readonly record: Upgrade;
  readonly holder: Holder;
  readonly wanted: SideName | undefined;
  readonly hasNewTarget: boolean;
  readonly words: Words;

  serverPod: (side: SideName) => ServerPod;
  /** Returns when a server can open the new storage. */
  prepareNew: () => Promise<void>;
  /** Why no pod can have the new storage. */
  diagnoseNew: () => Promise<NotReady | undefined>;
  /** Records another attempt. */
  restart: () => Promise<void>;
  /** The annotations that go to the holder at the switch. */
  inherited: () => Record<string, string>;
  hasOld: () => Promise<boolean>;
  /** Both bring the record up to date, and give a sentence on what became of the storage. */
  deleteOld: () => Promise<string>;
  deleteNew: () => Promise<string>;
}

interface Words {
  noun: "upgrade" | "move";
  /** Such as "Gel 7.1", or "Cluster app-pg". */
  from: string;
  to: string;
  /** It follows "the". */
  oldStorage: string;
  /** How to ask for each side, as the start of a sentence. */
  askFor: Record<SideName, string>;
  /** The reason for a way back that is not taken. */
  refusal: Reason;
}

/** Fails if the record has moved on since it was read. `annotations` are written with it, in one step. */
export function advance(
  scope: Operated,
  { holder, record }: Pick<Switchover, "holder" | "record">,
  change: Partial<Upgrade>,
  annotations?: Record<string, string>,
): Promise<void> {
  const after = { ...record, since: new Date().toISOString(), ...change };
  return saveUpgrade(scope, holder, { before: record, after }, annotations);
}

export function fail(scope: Operated, switchover: Switchover, error: unknown): Promise<void> {
  const failure = { message: explain(error).slice(0, 1000).replace(/\.$/, ""), inputs: inputsOf(scope) };
  return advance(scope, switchover, { phase: "Failed", failure });
}

export function isRetry(scope: Operated, { failure }: Upgrade): boolean {
  const asReleased = shortHash([scope.object.metadata.generation, scope.request(REQUESTS.reconcile)]);
  return failure?.inputs !== inputsOf(scope) && failure?.inputs !== asReleased;
}

/** Not the generation, which starts again in an Instance that is restored. */
function inputsOf({ object, asked, request }: Operated): string {
  return shortHash([object.spec, asked, request(REQUESTS.reconcile)]);
}
