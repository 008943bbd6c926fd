// Two toy models behind OpenAI's API, so that the example runs without an account.
import { createHash } from "node:crypto";
import express from "express";

const DIMENSIONS = 256;

/** Texts that share words get vectors that are close. */
function embed(text: string): number[] {
  const vector = new Array<number>(DIMENSIONS).fill(0);
  for (const word of text.toLowerCase().match(/\p{L}+/gu) ?? [""]) {
    vector[createHash("sha256").update(word).digest().readUInt32BE() % DIMENSIONS] += 1;
  }
  return vector;
}

const app = express().use(express.json());

app.use((request, response, next) => {
  if (request.get("Authorization") === `Bearer ${process.env.API_KEY}`) next();
  else response.status(401).json({ error: { message: "Wrong API key." } });
});

app.post("/v1/embeddings", (request, response) => {
  const { model, input } = request.body as { model: string; input: string[] };
  for (const text of input) console.log(`${model} embeds: ${text}`);
  response.json({ model, data: input.map((text, index) => ({ index, embedding: embed(text) })) });
});

// It says back its prompt, which shows what Gel gives a real model to answer from.
app.post("/v1/chat/completions", (request, response) => {
  const { model, messages } = request.body as { model: string; messages: { content: string }[] };
  const content = messages.map((message) => message.content).join("\n");
  response.json({ id: "1", model, choices: [{ message: { role: "assistant", content }, finish_reason: "stop" }] });
});

app.listen(8080);
process.once("SIGTERM", () => process.exit());
