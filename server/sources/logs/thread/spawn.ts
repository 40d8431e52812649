import { extname } from 'node:path';
import { Worker } from 'node:worker_threads';

const READER = new URL(`reader${extname(import.meta.url)}`, import.meta.url);
let spare: Worker | undefined;

function spawn(): Worker {
  const options = { resourceLimits: { maxYoungGenerationSizeMb: 16 } };
  // Run from the source, as `npm run dev` does, a thread has to be taught TypeScript for itself.
  const taught = `import('tsx/esm/api').then((tsx) => (tsx.register(), import(${JSON.stringify(READER)})))`;
  const worker = READER.pathname.endsWith('.ts')
    ? new Worker(taught, { ...options, eval: true })
    : new Worker(READER, options);
  worker.unref();
  return worker;
}

/** Starts a reader's thread ahead of need, so that it loads while the store does. */
export function warmUp(): void {
  spare ??= spawn();
}

export function takeReader(): Worker {
  const worker = spare ?? spawn();
  spare = undefined;
  worker.ref();
  return worker;
}
