import { UserError } from '../../runtime/errors.ts';
import type { Server } from './server.ts';

/** The first with `use_skip_indexes_if_final_exact_mode`. Without that, a query by time may see a row that has been replaced. */
const MIN_VERSION = '25.5';
/** The oldest on which the store's tests pass. docs/scaling.md says what fails before it. */
export const TESTED_VERSION = '26.7';

export async function checkVersion(server: Server, inform?: (message: string) => void): Promise<void> {
  const version = await server.version();
  const isBefore = (other: string) => version.localeCompare(other, 'en', { numeric: true }) < 0;
  const found = `${server.address.name} is version ${version}`;
  if (isBefore(MIN_VERSION)) throw new UserError(`${found}, and streamgauge needs ${MIN_VERSION} or later.`);
  if (isBefore(TESTED_VERSION))
    inform?.(`${found}. Before ${TESTED_VERSION}, SQL, lookups and computed fields may fail: upgrade it.`);
}
