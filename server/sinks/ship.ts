import type { Rejection } from '../../shared/api/sources.ts';
import { short } from '../../shared/numbers.ts';
import { positionsOnly, SHIPMENT, type Batch } from '../events/batch.ts';
import { rowsOf } from '../events/chunk.ts';
import type { Verbatim } from '../formats/reading/verbatim.ts';
import type { HubSender } from './event-hub.ts';

export interface Shipping {
  properties: Record<string, string>;
  /** Stores the positions and records of batches, once all that they cover is in the hub. */
  save(batches: Batch[]): Promise<void>;
  refuse(rejections: Rejection[]): void;
}

/**
 * Sends the `Verbatim` rows of `batches`. After a crash, what was sent since the last `save` is sent again under
 * the same numbers, by which a consumer knows it.
 */
export async function ship(
  batches: AsyncIterable<Batch>,
  sender: HubSender,
  shipping: Shipping,
): Promise<void> {
  /** The positions of batches whose rows have all been given to the sender. */
  const covered: Batch[] = [];
  const save = async () => {
    if (covered.length > 0) await shipping.save(covered.splice(0));
  };

  for await (const { chunks, rejected, positions, records, from, more } of batches) {
    shipping.refuse(rejected);
    for (const [index, { text, line, properties }] of (rowsOf(chunks) as Verbatim[]).entries()) {
      const numbers = from
        ? { [SHIPMENT.file]: from.id, [SHIPMENT.record]: from.before + index }
        : JSON.parse(properties as string);
      const outcome = await sender.add({
        body: Buffer.from(text),
        properties: { ...shipping.properties, ...numbers },
      });
      if (outcome === 'sent') await save();
      if (outcome !== 'too large') continue;
      const reason = `the event is too large for the hub, which takes ${short(await sender.limit(), 'bytes')}`;
      shipping.refuse([{ origin: from?.name ?? 'the search', line, reason, text }]);
    }
    if (positions.size > 0) covered.push({ ...positionsOnly(positions), records });
    // A batch from no file announces new ones, whose ids must be stored before they are used.
    if (more && from) continue;
    await sender.flush();
    await save();
  }
  await sender.flush();
  await save();
}
