import { availableParallelism } from 'node:os';
import { extname } from 'node:path';
import { Worker } from 'node:worker_threads';
import { UserError } from '../runtime/errors.ts';
import type { Pipeline } from '../sources/pipeline.ts';
import type { PipelineSettings } from './pipeline.ts';
import { asBuffers, PIPELINE_METHODS, type Reply, type Call } from './protocol.ts';

const ENTRY = new URL(`worker${extname(import.meta.url)}`, import.meta.url);
/** One core is left to the store and the page. */
const MAX_THREADS = Math.max(1, Math.min(4, availableParallelism() - 1));

/** A thread that runs the pipelines of some streams. If it dies, its calls fail and the next call starts another. */
class PipelineThread {
  private worker: Worker | undefined;
  private readonly waiting: { resolve(value: unknown): void; reject(error: unknown): void }[] = [];

  start(): Worker {
    if (this.worker) return this.worker;
    const options = { resourceLimits: { maxYoungGenerationSizeMb: 16 } };
    // Run from the source, as `npm run dev` and the tests do, a thread has to be taught TypeScript for itself.
    const taught = `import('tsx/esm/api').then((tsx) => (tsx.register(), import(${JSON.stringify(ENTRY)})))`;
    const worker = ENTRY.pathname.endsWith('.ts')
      ? new Worker(taught, { ...options, eval: true })
      : new Worker(ENTRY, options);
    worker.on('message', ({ result, error }: Reply) => {
      const { resolve, reject } = this.waiting.shift()!;
      if (this.waiting.length === 0) worker.unref();
      if (!error) resolve(asBuffers(result));
      else reject(error.isUsers ? new UserError(error.cause.message) : error.cause);
    });
    worker.on('error', (error) => {
      this.worker = undefined;
      for (const { reject } of this.waiting.splice(0)) reject(error);
    });
    worker.unref();
    return (this.worker = worker);
  }

  call(call: Call): Promise<unknown> {
    const worker = this.start();
    worker.postMessage(call);
    worker.ref();
    return new Promise((resolve, reject) => this.waiting.push({ resolve, reject }));
  }
}

const threads = Array.from({ length: MAX_THREADS }, () => new PipelineThread());
let opened = 0;

/** Starts the first thread ahead of need, so that it loads while the store does. */
export const warmUp = (): void => void threads[0]!.start();

/** A stream's pipeline, on a worker thread. Rejects if its settings cannot be used. */
export async function openPipeline(settings: PipelineSettings): Promise<Pipeline> {
  const pipeline = opened++;
  const thread = threads[pipeline % threads.length]!;
  const methods = PIPELINE_METHODS.map((method) => [
    method,
    (...args: unknown[]) => thread.call({ pipeline, settings, method, args }),
  ]);
  const opening = Object.fromEntries(methods) as Pipeline;
  if (settings.geoip) await opening.close('');
  return opening;
}
