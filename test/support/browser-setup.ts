import { findBrowser } from './browser.ts';

/** Once, before the workers start, so that two of them never fetch a browser together. */
export default async function () {
  await findBrowser();
}
