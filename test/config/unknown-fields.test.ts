import { expect, onTestFinished, test, vi } from 'vitest';
import { warnOfUnknownFields } from '../../server/app/unknown-fields.ts';
import { loadConfig } from '../../server/config/load.ts';
import { fileOf } from '../support/files.ts';
import { T0 } from '../support/lines.ts';
import { streamOf } from '../support/store.ts';

test('a misspelt field is pointed out, and one that is derived from others is not', async () => {
  const { columns } = await streamOf([{ time: T0, status: 200, path: '/', referrer: 'https://a.example/' }]);
  const where = '[referrer_site=b.example, status_class=5xx, stauts=1]';
  const file = fileOf(
    `streams: { a: { logs: a, alerts: { rules: [{ name: mine, above: 1, where: ${where} }] } } }`,
  );
  const { streams } = await loadConfig(file, {});
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  onTestFinished(() => write.mockRestore());
  warnOfUnknownFields(streams.a, columns);
  expect(write.mock.calls).toEqual([
    ['No event so far has the field "stauts", which the rule "mine" names; the nearest is "status".\n'],
  ]);
});
