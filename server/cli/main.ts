#!/usr/bin/env node
import { Command, CommanderError, Option } from 'commander';
import { CALENDAR_RANGES } from '../../shared/calendar.ts';
import { complain, logAsJson } from '../app/console.ts';
import { warmUp } from '../ingest/threads.ts';
import { errorCode, UsageError } from '../runtime/errors.ts';
import { VERSION } from '../runtime/package.ts';
import { examplesFor } from './examples.ts';
import {
  atLeast,
  formatFor,
  language,
  list,
  logFormat,
  memory,
  networks,
  port,
  property,
  role,
  span,
  start,
  timezone,
  where,
} from './values.ts';

const PATHS = 'files, folders or globs; - is standard input';
const CONFIG = 'the configuration (default: streamgauge.yaml, if there is one)';
const STORE = 'clickhouse://user@host/database; the password is STREAMGAUGE_STORE_PASSWORD';

const program = new Command('streamgauge')
  .description('A live dashboard for web-server logs and event streams.')
  .version(VERSION)
  .option('--json-logs', 'write each message on standard error as a line of JSON')
  .on('option:json-logs', logAsJson)
  .exitOverride();

function readingCommand(name: string, description: string): Command {
  return program
    .command(name, { isDefault: name === 'serve' })
    .description(description)
    .option(
      '--log-format <format>',
      "a format's name, an nginx log_format or Apache LogFormat string, or a regular expression",
      logFormat,
    )
    .option(
      '--format-for <glob=format>',
      'a format for some of the files only, such as "api*.log=json"; may be repeated',
      formatFor,
    )
    .option(
      '--timezone <zone>',
      'the zone of times that name none, such as Europe/Paris (default: UTC)',
      timezone,
    )
    .addOption(
      new Option('--date-order <order>', 'whether 03/04/2026 has the day or the month first').choices([
        'dmy',
        'mdy',
      ]),
    )
    .option('--skip-copies', 'do not count a file that is a copy of another');
}

function storingCommand(name: string, description: string): Command {
  return readingCommand(name, description)
    .option('--time <field>', "the field that holds an event's time (default: an evident one)")
    .option('--geoip <file>', 'a MaxMind-format database of countries, in place of the built-in one')
    .option('--asn <file>', "a MaxMind-format database, for clients' networks")
    .option('--mask-clients', 'store only the network part of addresses')
    .option(
      '--role <role=field>',
      'the field for a role, or off; for a duration with its unit, as in "duration=took ms"; may be repeated',
      role,
    )
    .option('--id <field>', 'count events with the same value in this field once')
    .hook('preAction', ({ args }) => void (args.length > 0 && warmUp()));
}

function configuredCommand(name: string, description: string): Command {
  return storingCommand(name, description)
    .option(
      '--config <file>',
      "the configuration to take a stream's settings from (default: streamgauge.yaml)",
    )
    .option('--stream <name>', 'that stream (default: the one that reads these PATHs)');
}

// Each command is loaded when it is run, so that none pays for the libraries of the others.
storingCommand('serve', 'serve the dashboard (the default)')
  .argument('[paths...]', PATHS)
  .option('--port <number>', 'the port to listen on; 0 picks a free one (default: 7070)', port)
  .option('--host <address>', 'the address to listen on (default: 127.0.0.1)')
  .option('--data <folder>', "where to keep events (default: in the user's data folder)")
  .option('--store <url>', `keep them in ClickHouse instead: ${STORE}`)
  .option('--config <file>', CONFIG)
  .option(
    '--memory <size>',
    'the most memory to use, such as 2GB (default: a quarter of what there is)',
    memory,
  )
  .option('--receive', 'take events that are pushed over HTTP, into the stream "logs"')
  .option('--syslog <port>', 'take syslog over UDP and TCP, into the stream "logs"', port)
  .option(
    '--syslog-allow <networks>',
    'the networks that may send it, such as 10.0.0.0/8, given with commas',
    networks,
  )
  .option('--reread', 'read again the files that were read with another format, time zone or roles')
  .option('--consumer-group <name>', 'for the hub in EVENTHUB_CONNECTION_STRING (default: $Default)')
  .option('--start <where>', 'where to begin in that hub: earliest (the default), latest or a time', start)
  .action(async (paths, flags) => (await import('../app/serve.ts')).serve(paths, flags));

configuredCommand('report', 'read files and print a summary')
  .argument('<paths...>', PATHS)
  .option('--json', 'print JSON')
  .option('--html <file>', 'also write the dashboard as one page that needs no server')
  .option('--from <time>', 'a date or a time to begin at, in UTC unless --timezone is given')
  .option('--to <time>', 'the one to end before')
  .addOption(new Option('--period <name>', 'in place of --from and --to').choices(CALENDAR_RANGES))
  .option(
    '--where <filter>',
    'only the events that pass it, such as host=shop.example; may be repeated',
    where,
  )
  .option('--title <text>', "the report's name")
  .action(async (paths, flags) => (await import('./report.ts')).report(paths, flags));

storingCommand(
  'inspect',
  'say how files would be read: their layout, the field for each role, and what is unclear',
)
  .argument('<paths...>', PATHS)
  .option('--json', 'print JSON')
  .action(async (paths, flags) => (await import('./inspect.ts')).inspect(paths, flags));

configuredCommand('query', 'read files and run one SELECT over the table "events"')
  .argument('<sql>')
  .argument('<paths...>', PATHS)
  .addOption(
    new Option('--format <format>').choices(['table', 'json', 'csv', 'jsonl', 'parquet']).default('table'),
  )
  .action(async (sql, paths, flags) => (await import('./query.ts')).query(sql, paths, flags));

readingCommand(
  'send',
  'send each line or record to another streamgauge, or to the Event Hub in EVENTHUB_CONNECTION_STRING',
)
  .argument('[paths...]', PATHS)
  .option('--to <url>', 'the streamgauge to send to; its token is STREAMGAUGE_SENDER_TOKEN')
  .option('--stream <name>', 'its stream (default: logs)')
  .option('--source <name>', "what it is to call this machine (default: this machine's name)")
  .option('--reread', 'with --to: send again the files that were sent with another format or time zone')
  .option('--follow', 'keep sending as the files grow and rotate, and resume after a restart')
  .option('--property <key=value>', 'an application property for every event; may be repeated', property)
  .option('--partition-key <key>', 'keep the events in one partition, and so in order')
  .option('--data <folder>', "where --follow keeps its place (default: in the user's data folder)")
  .option('--keywords <file>', 'send posts from X instead, for a table of keywords and idEvent')
  .option('--language <code>', 'only posts in this language', language)
  .option('--every <time>', 'how often to poll X (default: 5m)', span)
  .option('--max-posts <number>', 'the most posts to read in a poll (default: 500)', atLeast(10))
  .option(
    '--query-length <number>',
    'the longest query that your plan with X allows (default: 512)',
    atLeast(32),
  )
  .option('--once', 'poll X once, and end')
  .action(async (paths, flags) =>
    flags.to
      ? (await import('./send-to.ts')).sendTo(paths, flags)
      : (await import('./send.ts')).send(paths, flags),
  );

configuredCommand('export', "read files and write one SELECT's result to PostgreSQL or SQL Server")
  .argument('<sql>')
  .argument('<paths...>', PATHS)
  .requiredOption(
    '--to <url>',
    'postgres://user@host/database or mssql://…; the password is STREAMGAUGE_DB_PASSWORD',
  )
  .requiredOption('--table <name>', 'it is created if need be')
  .addOption(
    new Option('--mode <mode>', 'what becomes of rows that are there (default: append)').choices([
      'append',
      'replace',
      'key',
    ]),
  )
  .option('--key <columns>', 'replace the rows that have the same values in these, given with commas', list)
  .action(async (sql, paths, flags) => (await import('./export.ts')).exportQuery(sql, paths, flags));

function onData(command: Command): Command {
  return command
    .argument('[paths...]', 'the PATHs that you serve, by which their data folder is found')
    .option('--data <folder>', 'the data folder (default: the one that serve would use)')
    .option('--config <file>', CONFIG);
}

onData(program.command('backup').argument('<folder>', 'where to put it'))
  .description('copy the store, also while it is being served')
  .action(async (folder, paths, flags) => (await import('./backup.ts')).backup(folder, paths, flags));

onData(program.command('erase'))
  .description("remove one person's events from the store, also while it is being served")
  .option(
    '--where <filter>',
    'the events to erase, such as client=203.0.113.7; may be repeated',
    (text, earlier: string[] = []) => [...earlier, text],
  )
  .option('--stream <name>', 'only from this stream (default: from each that has the fields)')
  .option('--store <url>', `if they are in ClickHouse: ${STORE}`)
  .option('--yes', 'do not ask first')
  .action(async (paths, flags) => (await import('./erase.ts')).erase(paths, flags));

onData(program.command('migrate'))
  .description('copy the events and positions in a data folder to ClickHouse')
  .option('--store <url>', STORE)
  .action(async (paths, flags) => (await import('./migrate.ts')).migrate(paths, flags));

program
  .command('test-notify')
  .description('send a test to each target in the configuration')
  .option('--config <file>', 'the configuration (default: streamgauge.yaml)')
  .action(async (flags) => (await import('./notify.ts')).testNotify(flags));

for (const command of [program, ...program.commands])
  command.addHelpText('after', examplesFor(command.name()));

function exitCodeOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  // The reader has had enough, as `head` does.
  if (errorCode(error) === 'EPIPE') return 0;
  complain(error);
  return error instanceof UsageError ? 2 : 1;
}

for (const output of [process.stdout, process.stderr]) output.on('error', () => {});
process.on('uncaughtException', (error) => process.exit(exitCodeOf(error) || 1));
const code = await program.parseAsync().then(() => 0, exitCodeOf);
// Pipes are written to asynchronously, and exiting would cut them short.
await Promise.all(
  [process.stdout, process.stderr].map((output) => new Promise((done) => output.write('', done))),
);
process.exit(code);
