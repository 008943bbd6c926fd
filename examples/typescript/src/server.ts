import express, { type NextFunction, type Request, type Response } from "express";
import { ConstraintViolationError } from "gel";
import { z } from "zod";
import { Tasks } from "./tasks";

const title = z.string().min(1);

/** The header stands for your own sign-in. Anyone who reaches this server can set it. */
function tasksOf(request: Request): Tasks {
  return new Tasks(z.string("The header X-User is missing.").parse(request.get("X-User")));
}

const app = express().use(express.json());

app.get("/tasks", async (request, response) => {
  const { containing } = z.object({ containing: z.string().default("") }).parse(request.query);
  response.json(await tasksOf(request).list(containing));
});

app.post("/tasks", async (request, response) => {
  const task = z.object({ title }).parse(request.body);
  response.status(201).json(await tasksOf(request).add(task.title));
});

app.post("/tasks/:id/finish", async (request, response) => {
  const { followUps } = z.object({ followUps: z.array(title).default([]) }).parse(request.body ?? {});
  const found = await tasksOf(request).finish(z.uuid().parse(request.params.id), followUps);
  response.sendStatus(found ? 204 : 404);
});

app.get("/progress", async (request, response) => {
  response.json(await tasksOf(request).progress());
});

app.use((error: unknown, _request: Request, response: Response, next: NextFunction) => {
  if (error instanceof z.ZodError) response.status(400).json({ error: z.prettifyError(error) });
  else if (error instanceof ConstraintViolationError) response.status(409).json({ error: "That title is taken." });
  else next(error);
});

app.listen(3000);
process.once("SIGTERM", () => process.exit());
