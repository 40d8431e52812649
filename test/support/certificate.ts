import { generate } from 'selfsigned';

/** Self-signed, for localhost and 127.0.0.1. */
export async function certificate() {
  const { cert, private: key } = await generate([{ name: 'commonName', value: 'localhost' }], {
    algorithm: 'sha256',
  });
  return { cert, key };
}
