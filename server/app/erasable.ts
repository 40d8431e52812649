import { Episodes } from '../alerts/episodes/episodes.ts';
import type { StreamConfig } from '../config/schema.ts';
import { Definitions } from '../fields/definitions.ts';
import { Thinning } from '../history/thinning.ts';
import type { ErasableStream } from '../maintenance/erase.ts';
import type { Warn } from '../sources/source.ts';
import { SERVER_STREAM } from '../store/collection.ts';
import type { Store } from '../store/store.ts';

/** Every stream of a store, also those that are no longer served. Those in `served` are open already. */
export async function erasableStreams(
  store: Store,
  configs: Record<string, StreamConfig>,
  warn: Warn,
  served: ErasableStream[] = [],
): Promise<ErasableStream[]> {
  async function open(name: string): Promise<ErasableStream> {
    const stream = await store.stream(name);
    if (Object.hasOwn(configs, name)) await new Definitions(stream, configs[name]!, warn).update();
    await Thinning.open(stream);
    return { store: stream, episodes: await Episodes.open(stream) };
  }
  const names = (await store.names()).filter((name) => name !== SERVER_STREAM);
  return Promise.all(
    names.map(async (name) => served.find(({ store }) => store.name === name) ?? open(name)),
  );
}
