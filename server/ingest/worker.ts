// The entry of a pipeline's thread.
import { parentPort } from 'node:worker_threads';
import pLimit from 'p-limit';
import type { Events } from '../events/batch.ts';
import { memoryOf } from '../events/chunk.ts';
import { UserError } from '../runtime/errors.ts';
import { LocalPipeline } from './pipeline.ts';
import { asBuffers, type Reply, type Call } from './protocol.ts';

const port = parentPort!;
const pipelines = new Map<number, LocalPipeline>();
const queue = pLimit(1);

async function answer({ pipeline: id, settings, method, args }: Call): Promise<void> {
  try {
    if (!pipelines.has(id)) pipelines.set(id, await LocalPipeline.open(settings));
    const pipeline = pipelines.get(id)!;
    pipeline.settings.ignore = settings.ignore;
    const result = await (
      pipeline[method] as (...args: unknown[]) => Promise<Partial<Events> | undefined>
    ).apply(pipeline, asBuffers(args));
    port.postMessage({ result } satisfies Reply, memoryOf(result?.chunks ?? []));
  } catch (error) {
    const cause = error instanceof Error ? error : new Error(String(error));
    port.postMessage({ error: { cause, isUsers: error instanceof UserError } } satisfies Reply);
  }
}

port.on('message', (call: Call) => void queue(answer, call));
