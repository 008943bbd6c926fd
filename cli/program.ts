import { Argument, Command, InvalidArgumentError, Option } from "commander";
import manifest from "../package.json" with { type: "json" };
import {
  examplesOf,
  isHidden,
  nameOf,
  type CommandDefinition,
  type Definition,
  type OptionDefinition,
} from "./definition.ts";
import { EXIT } from "./failure.ts";
import { CLUSTER } from "./options.ts";

const FIRST_STEPS = ["project init", "migration create", "migration apply", "query 'select 1 + 1'", "instance status"];

export function buildProgram(name: string, definitions: Definition[]): Command {
  const program = new Command(name)
    .description("Gel databases on Kubernetes")
    .version(manifest.version)
    .configureHelp({ showGlobalOptions: true, subcommandTerm: (command) => command.name() })
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : EXIT.usage));
  const addExamples = (command: Command, examples: string[]): Command =>
    command.addHelpText("after", ["\nExamples:", ...examples.map((line) => `  ${name} ${line}`)].join("\n"));
  const add = (parent: Command, definition: Definition): void => {
    const command = addExamples(
      parent.command(nameOf(definition), { hidden: isHidden(definition) }),
      examplesOf(definition),
    );
    command.summary(definition.summary).description(definition.summary);
    if ("commands" in definition) for (const child of definition.commands) add(command, child);
    else define(command, definition);
  };

  for (const option of CLUSTER) program.addOption(optionOf(option));
  for (const definition of definitions) add(program, definition);
  return addExamples(program, FIRST_STEPS);
}

function define(command: Command, { usage, summary, details, options = [], choices, load }: CommandDefinition): void {
  if (details) command.description(`${summary}. ${details}`);
  for (const [index, text] of usage.split(" ").slice(1).entries()) {
    const argument = new Argument(text);
    command.addArgument(index === 0 && choices ? argument.choices(choices) : argument);
  }
  for (const option of options) command.addOption(optionOf(option));
  command.action(async () => {
    const { run } = await load();
    await run(command.optsWithGlobals<never>(), ...(command.processedArgs as never[]));
  });
}

function optionOf(definition: OptionDefinition): Option {
  const { flags, help, choices, repeatable, conflicts = [], value } = definition;
  const option = new Option(flags, help).conflicts(conflicts);
  if (definition.default !== undefined) option.default(definition.default);
  if (choices) option.choices(choices);
  if (!value && !repeatable) return option;
  return option.argParser<unknown>((text, earlier) => {
    const parsed = value ? value.parse(text) : text;
    if (parsed === undefined) throw new InvalidArgumentError(`Give ${value?.expected ?? "a value"}.`);
    if (choices && !choices.includes(text)) throw new InvalidArgumentError(`Give one of ${choices.join(", ")}.`);
    return repeatable ? [...((earlier ?? []) as unknown[]), parsed] : parsed;
  });
}
