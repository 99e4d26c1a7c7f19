// Every run loads every command's file, so those import heavy modules only when they act.
import { Command } from 'commander';
import { printable } from '../core/text.js';
import { addApplyCommand } from './apply.js';
import { addBackupCommand } from './backup.js';
import { addCheckCommand } from './check.js';
import { configOption, keyOption } from './config-option.js';
import { addDemoCommand } from './demo.js';
import { addExportCommand } from './export.js';
import { addInitCommand } from './init.js';
import { addInspectCommand } from './inspect.js';
import { addKeygenCommand } from './keygen.js';
import { addNodeCommand } from './node.js';
import { readManifest } from './package.js';
import { addRestoreCommand } from './restore.js';
import { addSendCommand } from './send.js';
import { addSimCommand } from './sim.js';
import { addStatusCommand } from './status.js';
import { addTailCommand } from './tail.js';
import { addUpCommand } from './up.js';

const GETTING_STARTED = `
Getting started:
  tutti demo                 see a cluster outlive its leader
  tutti init && tutti up     run your own, and then, in another terminal:
  tutti send hello
  tutti tail
  tutti inspect

Exit status: 0 done, 1 failed, 2 wrong usage or a bad cluster file.`;

const NAME_THE_FILE = 'To name a cluster file, use --config.';

/** What someone who gives a command too many arguments has most likely meant. */
const FOR_EXCESS: Readonly<Record<string, string>> = {
  init: NAME_THE_FILE,
  check: NAME_THE_FILE,
  apply: NAME_THE_FILE,
  up: `${NAME_THE_FILE} To run one node, use \`tutti node ID\`.`,
  send: 'Quote a text that has spaces.',
};

export function createProgram(): Command {
  const { description, version } = readManifest();
  // Commands inherit these settings, so they come first.
  const program = new Command('tutti')
    .description(description)
    .version(version)
    .addOption(configOption())
    .addOption(keyOption())
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ outputError: (text, write) => write(`${asOneLine(text)}\n`) })
    .addHelpText('after', GETTING_STARTED)
    .exitOverride();
  addDemoCommand(program);
  addInitCommand(program);
  addCheckCommand(program);
  addKeygenCommand(program);
  addUpCommand(program);
  addNodeCommand(program);
  addSendCommand(program);
  addTailCommand(program);
  addStatusCommand(program);
  addApplyCommand(program);
  addBackupCommand(program);
  addRestoreCommand(program);
  addInspectCommand(program);
  addExportCommand(program);
  addSimCommand(program);
  return program;
}

/** Makes commander's errors look like ours. */
function asOneLine(error: string): string {
  const text = error.trim().replace(/^error: /, '');
  const line = `tutti: ${printable(text.replace('\n(Did you mean', ' (did you mean'))}`;
  const advice = FOR_EXCESS[/^too many arguments for '(\w+)'/.exec(text)?.[1] ?? ''];
  return advice ? `${line} ${advice}` : line;
}
