import { onTestFinished } from 'vitest';
import { LocalPipeline } from '../../server/ingest/pipeline.ts';
import { ingest } from '../../server/ingest/ingest.ts';
import { HubSource } from '../../server/sources/event-hubs/source.ts';
import { Broker } from './broker.ts';
import { withoutTimeNotes } from './process.ts';
import { streamOf } from './store.ts';

export async function brokerOf(partitions = 2, options = {}) {
  const broker = await new Broker(partitions).listen(options);
  onTestFinished(() => broker.close());
  return broker;
}

/** Reads a hub into a real store, in this process, until `stop` or the end of the test. */
export async function consume(hub, { stream = undefined, id = undefined, ...options } = {}) {
  stream ??= await streamOf();
  const said = [];
  const timing = { checkMs: 100, stallMs: 2000, answerMs: 15_000 };
  const settings = {
    connectionString: hub.connectionString,
    pipeline: new LocalPipeline({ timeField: options.timeField }),
    timing,
    ...options,
  };
  const source = new HubSource(settings, (message) => withoutTimeNotes(`${message}\n`) && said.push(message));
  const stopper = new AbortController();
  const running = ingest(source, stream, stopper.signal, { id });
  const stop = () => {
    stopper.abort();
    return running;
  };
  onTestFinished(stop);
  return { stream, source, said, stop };
}
