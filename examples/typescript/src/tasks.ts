import { createClient, type Client } from "gel";
import e from "../dbschema/edgeql-js";
import type { Task } from "../dbschema/interfaces";

type Summary = Pick<Task, "id" | "title" | "done">;

// It finds the address, the credentials and the CA in the environment, where envFrom puts them.
const client = createClient();

const insertTask = e.params({ title: e.str }, ({ title }) =>
  e.insert(e.Task, { title, owner: e.assert_exists(e.global.current_user) }),
);

const finishTask = e.params({ id: e.uuid }, ({ id }) =>
  e.update(e.Task, () => ({ filter_single: { id }, set: { done: true } })),
);

/** One user's tasks. No query filters by owner: the schema's access policy does. */
export class Tasks {
  private readonly client: Client;

  constructor(user: string) {
    this.client = client.withGlobals({ current_user: user });
  }

  list(containing: string): Promise<Summary[]> {
    return this.client.query<Summary>(
      "select Task { id, title, done } filter contains(.title, <str>$containing) order by .title",
      { containing },
    );
  }

  add(title: string): Promise<Pick<Task, "id">> {
    return insertTask.run(this.client, { title });
  }

  /** Finishes a task and adds those that follow from it, or does neither. False if the user has no such task. */
  finish(id: string, followUps: string[]): Promise<boolean> {
    return this.client.transaction(async (transaction) => {
      if (!(await finishTask.run(transaction, { id }))) return false;
      for (const title of followUps) await insertTask.run(transaction, { title });
      return true;
    });
  }

  progress(): Promise<{ percent: number; lastFinished: Date | null }> {
    const done = e.select(e.Task, (task) => ({ filter: task.done }));
    return e
      .select({ percent: e.percent(e.count(done), e.count(e.Task)), lastFinished: e.max(e.Completion.at) })
      .run(this.client);
  }
}
