#!/usr/bin/env node
import { Command, CommanderError, InvalidArgumentError, Option } from 'commander';
import { ConfigError } from '../config/text-file.js';
import { addDiscover } from './discover.js';
import { LOG_LEVELS } from './log.js';
import { run } from './run.js';
import { withSource } from './source.js';
import { printLines } from './terminal.js';
import { DESCRIPTION, VERSION } from './version.js';

function port(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 65_535) throw new InvalidArgumentError('Give a port number.');
  return Number(text);
}

function speed(): Option {
  return new Option('--speed <factor>', 'how much faster than real time').default(1).argParser((text) => {
    if (!(Number(text) > 0 && Number(text) <= 1000))
      throw new InvalidArgumentError('Give a number above 0, up to 1000.');
    return Number(text);
  });
}

function logLevel(fallback: string): Option {
  return new Option('--log-level <level>', 'the least that is logged').choices(LOG_LEVELS).default(fallback);
}

/** For the other commands, whose many files would slow the start of `run`. */
function lazy<A extends unknown[]>(
  load: () => Promise<(...args: A) => Promise<void>>,
): (...args: A) => Promise<void> {
  return async (...args) => (await load())(...args);
}

const program = new Command('secop-bridge').description(DESCRIPTION).version(VERSION).exitOverride();
const command = (name: string, summary: string): Command => program.command(name).description(summary);

command('demo', 'serve a simulated cryomagnet as DEMO:*, on loopback only')
  .option('--http-port <port>', 'for the status page (default: 8064, if it is free)', port)
  .addOption(speed())
  .addOption(logLevel('info'))
  .action(lazy(async () => (await import('./demo.js')).demo));
withSource(command('run', 'serve the nodes of a mapping'))
  .option('--pva', 'serve PV Access too')
  .addOption(logLevel('info'))
  .action(run);
withSource(command('check', 'validate a mapping, and its names against each node that answers'))
  .option('--panel <file...>', 'also list the PVs of these .bob or .opi panels that would not work')
  .option('--macro <name=value...>', 'a macro for the panels')
  .action(lazy(async () => (await import('./check.js')).check));
withSource(command('list', 'list the PVs with type, unit and SECoP source'))
  .option('--json', 'as JSON')
  .option('--restorable', 'only the settings that are safe to save and restore, as an autosave request file')
  .addOption(
    new Option('--targets', 'with --restorable: targets too, which move equipment').implies({
      restorable: true,
    }),
  )
  .action(lazy(async () => (await import('./list.js')).list));
withSource(command('init', 'write a commented mapping file for a live node'))
  .option('--out <file>', 'a new file to write (default: standard output)')
  .action(lazy(async () => (await import('./init.js')).init));
command('explain', 'say how each move of a trace ended, and why')
  .argument('<file>', 'a trace, as /api/trace gives it')
  .option(
    '--set <key=value>',
    'judge with this completion setting (may be repeated)',
    (one, all: string[] | undefined) => [...(all ?? []), one],
  )
  .action(lazy(async () => (await import('./explain.js')).explain));
const exporting = (name: string, summary: string): Command =>
  withSource(command(name, summary)).requiredOption('--out <dir>', 'the folder to write to');
const protocol = (summary: string): Option =>
  new Option('--protocol <protocol>', summary).choices(['ca', 'pva']).default('ca');
exporting('screens', 'write Phoebus screens')
  .addOption(protocol('how the panels reach their PVs'))
  .action(lazy(async () => (await import('./export.js')).writeScreens));
exporting('db', "write EPICS databases that hold callbacks in a facility's own IOC").action(
  lazy(async () => (await import('./export.js')).writeDatabases),
);
exporting('ophyd', 'write a Python module of ophyd devices')
  .option('--async', 'for ophyd-async')
  .addOption(protocol('with --async: how the devices reach their PVs'))
  .action(lazy(async () => (await import('./export.js')).writeDevices));
addDiscover(command('discover', 'find SEC nodes on the local network'));
command('sim', 'run the simulated node alone')
  .option('--host <host>', 'the address to listen on', '127.0.0.1')
  .option('--port <port>', 'the port to listen on', port, 10_767)
  .addOption(speed())
  .action(lazy(async () => (await import('./sim.js')).sim));

// `secop-bridge list | head` is no failure.
process.stdout.on('error', () => undefined);

let status = 0;
try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) status = error.exitCode === 0 ? 0 : 2;
  else {
    printLines(
      process.stderr,
      (error as Error).message.split('\n').map((line) => `secop-bridge: ${line}`),
    );
    status = error instanceof ConfigError ? 2 : 1;
  }
}
// Not left to the event loop: a start that failed half-way still has sockets open.
process.stdout.write('', () => process.stderr.write('', () => process.exit(status)));
