import { CREDENTIALS } from '../../azure/entra.ts';
import { addressOf } from '../../azure/hub-address.ts';
import { isBlobAddress } from '../archives/storage.ts';
import { sourceKind } from '../kind.ts';
import type { Source } from '../source.ts';
import { parseStart } from './position.ts';

export const eventHub = sourceKind({
  schema: ({ z, text, parsed, span, usableBy }) =>
    z
      .strictObject({
        connectionString: text.optional(),
        namespace: text.optional(),
        name: text.optional(),
        credential: z.enum(CREDENTIALS).optional(),
        consumerGroup: text.optional(),
        start: parsed(
          parseStart,
          'must be earliest, latest, or a time such as 2026-03-03T10:00:00Z',
        ).optional(),
        webSockets: z.boolean().optional(),
        checkpoints: text.refine(isBlobAddress, 'must be the address of a Blob container').optional(),
        takeover: span.refine((ms) => ms >= 5000, 'must be 5s or more').optional(),
      })
      .superRefine(usableBy(addressOf)),
  everyServer: true,

  async open(
    { checkpoints, takeover, ...hub },
    { pipeline, warn, storage, leadership, hasArchives, positionsOf },
  ) {
    const { HubSource } = await import('./source.ts');
    const positions = () => positionsOf(source.id);
    const sharing = checkpoints
      ? { ...storage, checkpoints, takeover, leadership: leadership!, positions }
      : undefined;
    const source: Source = new HubSource({ ...hub, pipeline, captured: hasArchives, sharing }, warn);
    return [source];
  },
});
