import { readFile } from 'node:fs/promises';
import { isIP } from 'node:net';
import { Reader, type CountryResponse } from 'mmdb-lib';
import { causeOf, errorCode, UserError } from '../runtime/errors.ts';

/** Finds an address's two-letter country code in a MaxMind-format database. */
export async function openCountries(file: string): Promise<(address: string) => string | null> {
  let reader: Reader<CountryResponse>;
  try {
    reader = new Reader(await readFile(file));
  } catch (error) {
    const cause =
      errorCode(error).startsWith('ERR') || !errorCode(error)
        ? 'it is not in the MaxMind DB format'
        : causeOf(error);
    throw new UserError(`The country database ${file} cannot be read: ${cause}.`);
  }
  return (written) => {
    const address = written.replace(/^::ffff:(?=\d+\.)/i, '');
    const found = isIP(address) && isIP(address) <= reader.metadata.ipVersion ? reader.get(address) : null;
    // Other publishers have the code at the top.
    const code =
      found?.country?.iso_code ??
      (found as { country_code?: unknown } | null)?.country_code ??
      found?.registered_country?.iso_code;
    return typeof code === 'string' && /^[A-Z]{2}$/.test(code) ? code : null;
  };
}
