import { setTimeout as sleep } from 'node:timers/promises';
import type { InputStatus } from '../../shared/status.ts';
import { isCatchingUp } from '../alerts/rules/health.ts';
import type { StreamConfig } from '../config/schema.ts';
import type { Thinning } from '../history/thinning.ts';
import type { SqlSinkOptions } from '../sinks/database/sink.ts';
import { FileSink } from '../sinks/files.ts';
import { SinkRunner, type Sink } from '../sinks/sink.ts';
import { blobTarget, folderTarget } from '../sinks/targets.ts';
import { isBlobAddress, withoutSecret } from '../sources/archives/storage.ts';
import { storageOf } from './sources.ts';

const MAX_WAIT_S = 600;

/** The folders that a stream writes to. It must not read them back in. */
export const sinkFolders = ({ sinks = [] }: StreamConfig): string[] =>
  sinks.flatMap((sink) => ('target' in sink ? sink.target : []));

export interface SinkContext extends Pick<SqlSinkOptions, 'archives' | 'retention' | 'fieldsReady'> {
  inputs(): InputStatus[];
}

export async function sinksOf(
  config: StreamConfig,
  thinning: Thinning,
  { inputs, ...context }: SinkContext,
): Promise<SinkRunner[]> {
  const store = thinning.stream;

  /** A result over half of a backlog, or over nothing yet, would stand in the database until the next run. */
  async function caughtUp(signal: AbortSignal) {
    for (
      let waited = 0;
      waited < 2 || store.events === 0 || (isCatchingUp(inputs()) && waited < MAX_WAIT_S);
      waited++
    )
      await sleep(1000, undefined, { signal });
  }

  const sinks: Sink[] = [];
  for (const sink of config.sinks ?? []) {
    if ('target' in sink) {
      const target = isBlobAddress(sink.target)
        ? blobTarget(sink.target, storageOf(config))
        : folderTarget(sink.target);
      sinks.push(new FileSink(store, { ...sink, ...context, target, name: withoutSecret(sink.target) }));
    } else {
      const [{ databaseAt }, { SqlSink }] = await Promise.all([
        import('../sinks/database/connect.ts'),
        import('../sinks/database/sink.ts'),
      ]);
      sinks.push(
        new SqlSink(thinning, { ...sink, ...context, database: databaseAt(sink.to, process.env), caughtUp }),
      );
    }
  }
  thinning.dependants.push(...sinks);
  return sinks.map((sink) => new SinkRunner(sink));
}
