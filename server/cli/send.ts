import { resolve } from 'node:path';
import { counted } from '../../shared/numbers.ts';
import { inform, RejectionPrinter, warn } from '../app/console.ts';
import { interruption } from '../app/process.ts';
import { readTable } from '../app/read-table.ts';
import { ownDataFolder } from '../app/settings.ts';
import { pipelineSettings, streamOfPaths, type ReadFlags } from '../app/sources.ts';
import { hubInEnvironment, keyOf } from '../azure/hub-address.ts';
import { verbatimFormats } from '../formats/reading/verbatim.ts';
import { formatsFor } from '../formats/syntax/registry.ts';
import { LocalPipeline } from '../ingest/pipeline.ts';
import { UsageError, UserError } from '../runtime/errors.ts';
import { HubSender } from '../sinks/event-hub.ts';
import { ship } from '../sinks/ship.ts';
import { LogSource } from '../sources/logs/source.ts';
import { isPipe, PipeSource } from '../sources/pipe.ts';
import type { SearchSettings } from '../sources/search/source.ts';
import { openDuckDb } from '../store/duckdb/open.ts';

export interface SendFlags extends ReadFlags, Partial<SearchSettings> {
  once?: boolean;
  follow?: boolean;
  reread?: boolean;
  property?: [string, string][];
  partitionKey?: string;
  data?: string;
}

export async function send(paths: string[], flags: SendFlags): Promise<void> {
  if (paths.length > 0 === Boolean(flags.keywords))
    throw new UsageError('Give either PATHs to send, or --keywords.');
  if (flags.reread) throw new UsageError('--reread needs --to: what was sent to a hub cannot be taken back.');
  const hub = hubInEnvironment(process.env);
  if (!hub)
    throw new UsageError('Set EVENTHUB_CONNECTION_STRING to the connection string of the hub to send to.');
  const keywords = flags.keywords && resolve(flags.keywords);
  const { follow = Boolean(keywords && !flags.once), partitionKey } = flags;
  const config = streamOfPaths(paths, flags);
  // Lines are passed on as they are, which needs no thread.
  const pipeline = new LocalPipeline(pipelineSettings(config), verbatimFormats(formatsFor(config.format)));
  const search =
    keywords &&
    (await import('../sources/search/open.ts')).openSearch({ ...flags, keywords }, 'hub', {
      pipeline,
      warn,
      readTable,
    });
  if (follow && config.logs.some(isPipe) && config.logs.length > 1) {
    throw new UsageError('Follow either files or standard input, not both.');
  }
  const signal = interruption();
  const target = keyOf(hub);
  const resumes = search || (follow && !config.logs.some(isPipe));
  const data = resumes
    ? (flags.data ?? ownDataFolder(['send', target, ...(keywords ? [keywords] : config.logs)]))
    : undefined;
  const store = data === undefined ? undefined : await openDuckDb(data);
  const sender = new HubSender({ ...hub, partitionKey, retries: follow ? Infinity : 3 }, signal, warn);
  const printer = new RejectionPrinter(Infinity, '');
  let unsent = 0;

  try {
    const ledger = await store?.stream(`sent to ${target}`);
    await sender.limit();
    if (data) inform(`What has been sent is noted in ${data}`);
    const files = {
      paths: config.logs.filter((path) => !isPipe(path)),
      ignored: data ? [data] : [],
      skipCopies: config.skipCopies ?? false,
      numbered: false,
      readRecords: ledger && ((kind: string) => ledger.records(kind)),
    };
    const sources = [
      ...(search ? [search] : []),
      ...(files.paths.length > 0 ? [new LogSource({ ...files, pipeline, follow }, warn)] : []),
      ...config.logs.filter(isPipe).map((path) => new PipeSource(path, { pipeline, follow }, warn)),
    ];
    for (const source of sources) {
      await ship(source.read((await ledger?.records(source.id)) ?? new Map(), signal), sender, {
        properties: Object.fromEntries(flags.property ?? []),
        save: async (batches) => ledger?.append(source.id, batches),
        refuse(rejections) {
          unsent += rejections.length;
          printer.print(rejections);
        },
      });
    }
    if (!follow) signal.throwIfAborted();
  } catch (error) {
    if (!signal.aborted) throw error;
    if (!follow) throw signal.reason;
  } finally {
    await Promise.all([sender.close(), store?.close()]);
    printer.reset();
    if (sender.sent > 0) console.log(`Sent ${counted(sender.sent, 'event')} to ${hub.name}.`);
  }
  if (follow) return;
  if (unsent > 0) throw new UserError(`${counted(unsent, 'event')} could not be sent.`);
  if (sender.sent === 0 && !search) throw new UserError('Nothing could be read, so nothing was sent.');
}
