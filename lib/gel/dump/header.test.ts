import { expect, test } from "vitest";
import { Fields } from "./bytes.ts";
import { readOpening, withoutAiProviders, withoutSequencePositions } from "./header.ts";
import { sampleBlocks } from "./sample.ts";

const after = (change, schema) => readOpening(new Fields(change(sampleBlocks({ schema })[0]))).schema;
const provider = (name) =>
  `CONFIGURE CURRENT BRANCH\ninsert\n    ext::ai::${name}\n    {\n        secret := 's;'\n    };`;

test("every AI provider is left out, and no other setting or text", () => {
  const note = `create type T { create annotation title := "${provider("Quoted")}" };`;
  const setting = "CONFIGURE CURRENT BRANCH SET ext::ai::Config::indexer_naptime := <duration>'PT1S';";
  const schema = note + provider("OpenAIProviderConfig") + setting + provider("CustomProviderConfig");
  expect(after(withoutAiProviders, schema)).toBe(note + setting);
});

test("the sequences' positions are left out, and no migration's statement", () => {
  const reset = (name) => `\nSELECT std::sequence_reset(INTROSPECT default::${name}, 5);`;
  const migration = `create migration {${reset("A")}\n};`;
  expect(after(withoutSequencePositions, migration + reset("A") + reset("B"))).toBe(migration);
});
