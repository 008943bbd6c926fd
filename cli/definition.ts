/** Commands are data, from which the parser, the help, the completion and the reference page are all made. */
export interface CommandDefinition {
  /** The name and its arguments, such as `drop <branch>`. One called `instance` or `branch` is completed as such. */
  usage: string;
  summary: string;
  details?: string;
  options?: OptionDefinition[];
  /** What the first argument can be. */
  choices?: readonly string[];
  /** Command lines, without the program's name. */
  examples: string[];
  /** The body is imported only when it runs, which keeps `--help` fast. It gets the options, then each argument. */
  load: () => Promise<{ run: (options: never, ...args: never[]) => Promise<void> | void }>;
}

export interface GroupDefinition {
  usage: string;
  summary: string;
  commands: CommandDefinition[];
}

export type Definition = CommandDefinition | GroupDefinition;

export interface OptionDefinition {
  /** As commander takes them, such as `-b, --branch <branch>`. */
  flags: string;
  help: string;
  choices?: readonly string[];
  default?: string;
  /** It can be given several times, and its value is a list. */
  repeatable?: boolean;
  /** Other options, by their names in camel case. */
  conflicts?: string[];
  /** Converts the value, or gives `undefined` if it is not what `expected` says. */
  value?: { parse: (text: string) => unknown; expected: string };
}

export function nameOf({ usage }: Definition): string {
  return usage.replace(/ .*/, "");
}

export function isHidden({ usage }: Definition): boolean {
  return usage.startsWith("__");
}

export function examplesOf(definition: Definition): string[] {
  return "commands" in definition
    ? definition.commands.flatMap(({ examples }) => examples.slice(0, 1))
    : definition.examples;
}
