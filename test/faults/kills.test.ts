import {
  appendFileSync,
  copyFileSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { capturePath } from '../../server/demo/capture.ts';
import { Random } from '../../server/demo/random.ts';
import { captureOf } from '../support/archives.ts';
import { brokerOf } from '../support/hub.ts';
import { ledgerOf } from '../support/ledger.ts';
import { start } from '../support/process.ts';

const KILLS = Number(process.env.FAULT_KILLS ?? 8);
const SEED = Number(process.env.FAULT_SEED ?? 1);

test(
  `${KILLS} kills at random moments, while logs rotate, a hub fills and Capture lands (seed ${SEED})`,
  { timeout: 240_000 + KILLS * 10_000 },
  async () => {
    const [random, moments, broker] = [new Random(SEED), new Random(-SEED), await brokerOf(2)];
    const ledger = ledgerOf({
      stream: { eventHub: { connectionString: '${HUB}' }, archives: 'capture' },
      env: { HUB: broker.connectionString },
    });
    const { log } = ledger;
    let [rotations, seconds] = [0, 0];
    const rotated = () => `${log}.${++rotations}`;
    const began = Math.floor(Date.now() / 1000) * 1000;

    /** Some events reach the hub and Capture both, and some only the hub. */
    function send() {
      const [partition, enqueued] = [random.below(2), began + 1000 * seconds++];
      const [first, bodies] = [
        broker.partitions[partition].messages.length,
        ledger
          .lines(1 + random.below(40))
          .trim()
          .split('\n'),
      ];
      for (const body of bodies) broker.put(partition, body, { enqueued });
      if (random.chance(0.7)) return;
      const file = join(ledger.folder, 'capture', capturePath(partition, enqueued));
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(file, captureOf(enqueued, [bodies], { first }));
    }
    function rotate() {
      const name = rotated();
      if (random.chance(0.5)) return (renameSync(log, name), writeFileSync(log, ''));
      copyFileSync(log, name);
      truncateSync(log);
      if (random.chance(0.5)) return;
      writeFileSync(`${name}.gz`, gzipSync(readFileSync(name)));
      rmSync(name);
    }
    const load = setInterval(() => {
      appendFileSync(log, ledger.lines(random.below(60)));
      if (random.chance(0.5)) send();
      if (random.chance(0.03)) rotate();
    }, 100);
    onTestFinished(() => clearInterval(load));

    for (let kill = 0; kill < KILLS; kill++) {
      // One in five is killed while it starts, and the others while they work.
      const early = kill > 0 && moments.chance(0.2);
      const server = early ? start(['--port', '0'], ledger.options) : await ledger.serve();
      await sleep(moments.below(early ? 1000 : 1800));
      expect(server.child.exitCode, server.stderr).toBeNull();
      await server.stop('SIGKILL');
    }
    clearInterval(load);

    const server = await ledger.serve();
    await ledger.balances(server);
    await ledger
      .sources(server)
      .toMatchObject({ server: { notes: [{ text: expect.stringMatching(/did not end cleanly/) }] } });
  },
);
