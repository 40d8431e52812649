import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { launchBrowser } from './browser.ts';

/** Gives a test file a browser. A page that throws, or breaks the content security policy, fails its test. */
export function useBrowser() {
  let browser;
  beforeAll(async () => void (browser = await launchBrowser()));
  afterAll(() => browser.close());

  return async function open(url, options = {}) {
    const page = await browser.newPage({
      viewport: { width: 1400, height: 900 },
      timezoneId: 'UTC',
      ...options,
    });
    const faults = [];
    page.on('pageerror', (error) => faults.push(error.stack));
    page.on(
      'console',
      (message) => message.text().includes('Content Security Policy') && faults.push(message.text()),
    );
    onTestFinished(async () => {
      await page.close();
      expect(faults).toEqual([]);
    });
    await page.goto(url);
    return page;
  };
}

export const countOn = (page) =>
  expect.poll(async () => Number(await page.getByTestId('event-count').getAttribute('data-value')));
export const linkOn = (page) => expect.poll(() => page.getByTestId('connection').getAttribute('data-state'));
export const textOf = (locator) =>
  expect.poll(async () => (await locator.allInnerTexts()).join('\n').replace(/[ \t\n]+/g, ' '));
export const region = (page, name) => page.getByRole('region', { name, exact: true });

export const press = (page, name) => page.getByRole('button', { name, exact: true }).click();
