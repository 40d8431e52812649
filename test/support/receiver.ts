import { parquetRows } from '../../server/app/sources.ts';
import { LocalPipeline } from '../../server/ingest/pipeline.ts';
import { Inbox } from '../../server/push/inbox.ts';
import { Receiver } from '../../server/push/receiver.ts';
import { openStore } from './store.ts';
import { webOver } from './web.ts';

/** A stream that receives, with its web side, in this process. */
export async function receiving(options = {}) {
  const store = options.store ?? (await openStore(options.place));
  const destinations = new Map();
  const destinationOf = async (name) => ({
    inbox: new Inbox(await store.stream(name), undefined, () => {}),
    pipeline: await LocalPipeline.open({}),
  });
  const companion = (which) =>
    destinations.get(which) ?? destinations.set(which, destinationOf(which)).get(which);
  const own = await destinationOf('logs');
  const receiver = await Receiver.open({
    own,
    companion,
    hasCompanion: (which) => destinations.has(which),
    parquetRows,
    settings: {},
  });
  const { url } = await webOver(own.inbox.store, { ...options, receiver });
  const post = (body, { route = 'events?source=web1', ...headers } = {}) =>
    fetch(`${url}/api/streams/logs/${route}`, { method: 'POST', body, headers });
  return {
    url,
    store,
    post,
    receiver,
    stream: own.inbox.store,
    companion: async (which) => (await companion(which)).inbox.store,
  };
}
