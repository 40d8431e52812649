import { onTestFinished } from 'vitest';
import { digestOf } from '../../server/app/sources.ts';
import { LocalPipeline } from '../../server/ingest/pipeline.ts';
import { forward } from '../../server/push/forward.ts';
import { ReceiverConnection } from '../../server/push/connection.ts';
import { LogSource } from '../../server/sources/logs/source.ts';

/** A sender in this process. With `asReleased`, it says and hears only what one of the release 6b7a506 does. */
export function sending(
  url,
  paths,
  { source = 'web1', follow = false, asReleased = false, reread = false, ...settings } = {},
) {
  const [stopper, warnings] = [new AbortController(), []];
  const connection = new ReceiverConnection(url, 'logs', undefined, stopper.signal);
  const exchange = connection.exchange.bind(connection);
  if (asReleased)
    connection.exchange = async (message, chunks) => {
      const plain = JSON.stringify(message, (key, value) =>
        /^(files|revision|backlog|uptime)$/.test(key) ? undefined : value,
      );
      const { sequence, records } = await exchange(JSON.parse(plain), chunks);
      return { sequence, records };
    };
  const open = ({ readRecords, elsewhere, unnumbered }) =>
    new LogSource(
      {
        paths,
        pipeline: new LocalPipeline(settings),
        follow,
        readRecords,
        elsewhere,
        settings: asReleased ? undefined : digestOf(settings),
        reread: reread ? { unnumbered, isPartial: true } : undefined,
        numbered: false,
        foldersAreSources: false,
        skipCopies: false,
      },
      (warning) => warnings.push(warning),
    );
  const name = { source, paths: Buffer.from(paths.toSorted().join()).toString('hex').slice(-400) };
  const options = {
    connection,
    name,
    open,
    reread,
    retries: 20,
    heartbeatMs: 100,
    onSent() {},
    warn: (warning) => warnings.push(warning),
  };
  const done = forward(options, stopper.signal).then(() => warnings);
  const stop = () => (stopper.abort(), done.catch(() => {}));
  onTestFinished(stop);
  return { done, stop, warnings };
}

export const send = (...args) => sending(...args).done;
