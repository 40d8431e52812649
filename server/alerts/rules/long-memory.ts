import type { Selection } from '../../../shared/query.ts';
import { BEGINNING } from '../../store/rollups/manifest.ts';

/** A selection of days or weeks that have passed. It is answered from rollups, also where retention has removed the events. */
export const longMemory = (select: Selection): Selection => ({
  ...select,
  through: undefined,
  trendsFrom: BEGINNING,
});
