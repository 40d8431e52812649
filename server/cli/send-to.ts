import { hash, randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import type { Rejection } from '../../shared/api/sources.ts';
import { counted } from '../../shared/numbers.ts';
import { MINUTE } from '../../shared/time.ts';
import { companionOf, sortingOf } from '../app/companions.ts';
import { inform, RejectionPrinter, warn } from '../app/console.ts';
import { interruption } from '../app/process.ts';
import { digestOf, pipelineSettings, streamOfPaths, type ReadFlags } from '../app/sources.ts';
import { LocalPipeline, type PipelineSettings } from '../ingest/pipeline.ts';
import { forward, type Forwarding } from '../push/forward.ts';
import { ReceiverConnection } from '../push/connection.ts';
import type { SenderAnswer, SenderName } from '../push/wire.ts';
import { UsageError, UserError } from '../runtime/errors.ts';
import { holdsOnlyAppLogs, type Companion } from '../sources/logs/companions.ts';
import { discover } from '../sources/logs/discover.ts';
import type { Sorting } from '../sources/logs/sorting.ts';
import { LogSource } from '../sources/logs/source.ts';
import { isPipe, PipeSource } from '../sources/pipe.ts';

export interface SendToFlags extends ReadFlags {
  to: string;
  stream?: string;
  source?: string;
  follow?: boolean;
  reread?: boolean;
}

/** `send --to`: reads files here, as `serve` would, and has another streamgauge store their events. */
export async function sendTo(paths: string[], flags: SendToFlags): Promise<void> {
  if (paths.length === 0) throw new UsageError('Give PATHs to send.');
  const { follow = false, reread, source = hostname(), stream = 'logs' } = flags;
  const [config, interrupted, failed] = [streamOfPaths(paths, flags), interruption(), new AbortController()];
  const signal = AbortSignal.any([interrupted, failed.signal]);
  const connection = new ReceiverConnection(
    flags.to,
    stream,
    process.env.STREAMGAUGE_SENDER_TOKEN?.trim(),
    signal,
  );
  const files = config.logs.filter((path) => !isPipe(path));
  const printer = new RejectionPrinter(20, "see the receiver's Sources tab");
  const timer = setInterval(() => printer.reset(), MINUTE);
  let sent = 0;
  let sorting: Sorting | undefined;

  /** The flags win over the stream's settings. The receiver adds all that can be worked out from an event. */
  const settingsFor = (settings: SenderAnswer['settings'], companion?: Companion): PipelineSettings => {
    const own = Object.fromEntries(
      Object.entries(pipelineSettings(config)).filter(([, value]) => value !== undefined),
    );
    const all: PipelineSettings = { ...settings, ...own };
    return companion ? { ...all, format: undefined } : all;
  };
  const pipelineFor = (...args: Parameters<typeof settingsFor>) => new LocalPipeline(settingsFor(...args));
  const running = new Map<string, Promise<void>>();
  const start = (key: string, name: Omit<SenderName, 'source'>, open: Forwarding['open'], isPipe = false) => {
    const onSent = (events: number, rejected: Rejection[]) => ((sent += events), printer.print(rejected));
    if (!running.has(key))
      running.set(
        key,
        forward(
          {
            connection,
            name: { ...name, source },
            open,
            isPipe,
            reread,
            retries: follow ? Infinity : 4,
            onSent,
            warn,
          },
          signal,
        ).catch((error: unknown) => failed.abort(error)),
      );
  };

  const alone =
    flags.stream !== undefined && files.length > 0 && (await holdsOnlyAppLogs(files, pipelineFor({})));
  const startFiles = (companion?: Companion): void =>
    start(
      companion ?? '',
      { paths: hash('sha256', JSON.stringify(files.toSorted())), companion, alone },
      ({ settings, readRecords, elsewhere, unnumbered, isBesideRequests }) => {
        if (reread && unnumbered === undefined)
          throw new UserError(
            `${connection.name} is of an earlier release, which cannot replace events: upgrade it first.`,
          );
        const told = {
          ...config,
          format: config.format ?? settings?.format,
          timezone: config.timezone ?? (settings?.timezone as string | undefined),
        };
        sorting ??= sortingOf(told, undefined, (found) => startFiles(found));
        if (isBesideRequests) sorting.see('requests');
        const { sorter, zoneOf } = companion
          ? companionOf(told, companion, sorting).options
          : { sorter: sorting.for(), zoneOf: undefined };
        return new LogSource(
          {
            paths: files,
            pipeline: pipelineFor(settings, companion),
            follow,
            readRecords,
            elsewhere,
            settings: unnumbered === undefined ? '' : digestOf(settingsFor(settings, companion)),
            reread: reread ? { unnumbered: unnumbered!, isPartial: true } : undefined,
            zoneOf,
            numbered: false,
            foldersAreSources: false,
            skipCopies: config.skipCopies ?? false,
            sorter,
          },
          warn,
        );
      },
    );
  if (files.length > 0) startFiles();
  for (const path of config.logs.filter(isPipe))
    start(
      path,
      { paths: randomUUID() },
      ({ settings }) => new PipeSource(path, { pipeline: pipelineFor(settings), follow }, warn),
      true,
    );
  if (follow) inform(`Sending to ${connection.name}, as ${source}.`);

  for (const done of running.values()) await done;
  clearInterval(timer);
  printer.reset();
  console.log(`Sent ${counted(sent, 'event')} to ${connection.name}.`);
  if (interrupted.aborted && follow) return;
  signal.throwIfAborted();
  if (sent === 0 && !(await discover(files)).files.size)
    throw new UserError('Nothing could be read, so nothing was sent.');
}
