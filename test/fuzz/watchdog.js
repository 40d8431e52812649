// Runs in a thread of its own, and ends the fuzzer if one input holds it for too long.

import { writeFileSync, writeSync } from 'node:fs';
import { parentPort, workerData } from 'node:worker_threads';

const PATIENCE_MS = 30_000;

let timer;
parentPort.on('message', ({ target, text }) => {
  clearTimeout(timer);
  timer = setTimeout(() => {
    writeFileSync(workerData.file, text, 'latin1');
    writeSync(
      1,
      `${target}: no end after ${PATIENCE_MS} ms\n  ${workerData.file}: ${JSON.stringify(text.slice(0, 240))}\n`,
    );
    process.kill(process.pid, 'SIGKILL');
  }, PATIENCE_MS);
});
