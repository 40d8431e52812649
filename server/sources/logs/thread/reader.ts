// The thread behind `ThreadedLogs`.
import { parentPort } from 'node:worker_threads';
import '../../../enrich/agents.ts';
import { enricher } from '../../../enrich/enrich.ts';
import type { Batch, Block } from '../../../events/batch.ts';
import { blockOf, narrowed } from '../../../events/blocks.ts';
import { formatsFor } from '../../../formats/registry.ts';
import { Signal } from '../../../runtime/signal.ts';
import { MAX_COLUMNS, OVERFLOW } from '../../../store/schema.ts';
import { FileClassifier } from '../../archives/names.ts';
import { LogSource } from '../source.ts';
import { SLOT_BYTES, SLOTS, type FromReader, type Sent, type Start, type ToReader } from './protocol.ts';

const STATUS_MS = 100;
/** Telling the status of very many files may take this share of the time at most. */
const STATUS_SHARE = 0.01;

const port = parentPort!;
const tell = (...message: FromReader) => port.postMessage(message);
const { signal } = new AbortController();
const wakeup = new Signal();
let classifier: FileClassifier;
let taken = 0;

/** Rows with more fields than a stream can have stay rows: only the store knows which of them overflow. */
function inColumns(batch: Batch): Omit<Batch, 'block'> & { block?: Block<Buffer | string> } {
  if (batch.block || batch.rows.length === 0) return batch;
  const fields = new Set<string>();
  const block = blockOf(batch.rows, (field) => fields.add(field).size <= MAX_COLUMNS);
  return block.fields.some(({ field }) => field === OVERFLOW) ? batch : { ...batch, rows: [], block };
}

function placed({ block, ...batch }: ReturnType<typeof inColumns>, slot: Buffer): Sent {
  let used = 0;
  const fields = block?.fields.map(({ text, ...packed }) => {
    const length = Buffer.byteLength(text);
    if (used + length > slot.length) return { ...packed, text: new Uint8Array(Buffer.from(text)) };
    const start = slot.byteOffset + used;
    used += typeof text === 'string' ? slot.write(text, used) : text.copy(slot, used);
    return { ...packed, text: [start, length] as [number, number] };
  });
  return { ...batch, block: block && { times: block.times, fields: fields! } };
}

/** Returns the function that has the status told soon. */
function statusTeller(source: LogSource): () => void {
  let [due, restUntil, told] = [false, 0, ''];
  const tellStatus = () => {
    const began = performance.now();
    const inputs = source.status();
    const text = JSON.stringify(inputs);
    if (text !== told) tell('status', inputs);
    [due, told, restUntil] = [
      false,
      text,
      began + Math.max(STATUS_MS, (performance.now() - began) / STATUS_SHARE),
    ];
  };
  return () => {
    if (due) return;
    due = true;
    if (performance.now() >= restUntil) tellStatus();
    else setTimeout(tellStatus, restUntil - performance.now());
  };
}

async function read({ settings, positions, sorted, slots }: Start): Promise<void> {
  classifier = new FileClassifier(sorted);
  classifier.onCorrect = (path, isArchive) => tell('sorted', path, isArchive);
  const source = new LogSource({ ...settings, classifier, formats: formatsFor(settings.format) }, (text) =>
    tell('warn', text),
  );
  const [enrich, changed] = [await enricher(settings), statusTeller(source)];
  let sent = 0;
  for await (const read of source.read(positions, signal)) {
    changed();
    while (sent - taken >= SLOTS) await wakeup.wait(60_000, signal);
    const batch = settings.only ? narrowed(enrich(read), settings.only) : enrich(read);
    tell('batch', placed(inColumns(batch), Buffer.from(slots, (sent++ % SLOTS) * SLOT_BYTES, SLOT_BYTES)));
  }
  tell('end');
}

port.on('message', (message: ToReader) => {
  if (message[0] === 'start') void read(message[1]);
  if (message[0] === 'sorted') classifier.adopt(message[1], message[2]);
  if (message[0] !== 'taken') return;
  taken++;
  wakeup.notify();
});
