// What every layer may use. Status and tasks are started only by controllers, from their own files.
export type { Context } from "./context.ts";
export { topics } from "./dependencies.ts";
export {
  Interrupted,
  isLasting,
  Missing,
  NotReady,
  notReadyFor,
  Off,
  Stalled,
  Waiting,
  waitingFor,
} from "./not-ready.ts";
export type { Reader } from "./reader.ts";
export { scopeOf, type Resource, type Scope } from "./scope.ts";
export { Superseded, taskKey, type Task } from "./tasks.ts";
