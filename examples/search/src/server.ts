import express, { type NextFunction, type Request, type Response } from "express";
import { createClient } from "gel";
import { z } from "zod";

const text = z.string().min(1);
const colour = z
  .string()
  .regex(/^[\da-f]{6}$/i, "A colour has six hex digits.")
  .transform((hex) => Float32Array.from(Buffer.from(hex, "hex")));

const client = createClient();
const app = express().use(express.json());

/** Gel finds the products that are nearest to the question, and has the model answer from them. */
async function answer(question: string): Promise<string> {
  const { address, branch, user, password } = await client.resolveConnectionParams();
  const response = await fetch(`https://${address.join(":")}/branch/${encodeURIComponent(branch)}/ext/ai/rag`, {
    method: "POST",
    headers: { Authorization: `Basic ${btoa(`${user}:${password}`)}`, "Content-Type": "application/json" },
    body: JSON.stringify({ model: "parrot", query: question, context: { query: "Product", max_object_count: 1 } }),
  });
  if (!response.ok) throw new Error(`The RAG endpoint answered ${response.status}: ${await response.text()}`);
  return ((await response.json()) as { text: string }).text;
}

app.post("/products", async (request, response) => {
  const product = z.object({ name: text, description: text, colour }).parse(request.body);
  const insert = "insert Product { name := <str>$name, description := <str>$description, colour := <Rgb>$colour }";
  response.status(201).json(await client.queryRequiredSingle(insert, product));
});

app.get("/search", async (request, response) => {
  const search = `
    select (
      for found in ext::ai::search(Product, <str>$text)
      select { name := found.object.name, distance := found.distance }
    )
    order by .distance empty last limit 3`;
  response.json(await client.query(search, z.object({ text }).parse(request.query)));
});

app.get("/similar", async (request, response) => {
  const nearest =
    "select Product { name } order by ext::pgvector::euclidean_distance(.colour, <Rgb>$colour) empty last limit 3";
  response.json(await client.query(nearest, z.object({ colour }).parse(request.query)));
});

app.get("/ask", async (request, response) => {
  const { question } = z.object({ question: text }).parse(request.query);
  response.json({ answer: await answer(question) });
});

app.use((error: unknown, _request: Request, response: Response, next: NextFunction) => {
  if (error instanceof z.ZodError) response.status(400).json({ error: z.prettifyError(error) });
  else next(error);
});

app.listen(3000);
process.once("SIGTERM", () => process.exit());
