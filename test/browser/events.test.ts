import { expect, test } from 'vitest';
import { fileOf, folderOf } from '../support/files.ts';
import { brokerOf } from '../support/hub.ts';
import { countOn, press, region, textOf, useBrowser } from '../support/page.ts';
import { run } from '../support/process.ts';
import { serve } from '../support/serve.ts';

const open = useBrowser();
const READINGS =
  '{"PlantType": "Basil", "Temp": 20}\n{"PlantType": "Basil", "Temp": 24}\n{"PlantType": "Fern", "Temp": 15}\n';

test('sent events arrive on an open page, with a dashboard of their own', async () => {
  const broker = await brokerOf();
  const env = { EVENTHUB_CONNECTION_STRING: broker.connectionString };
  const page = await open((await serve([], { env })).url);
  await textOf(page.getByRole('main')).toContain('Waiting for the first event');

  await run(['send', '-'], { env, input: `${READINGS}<b>oops</b>\n` });
  await countOn(page).toBe(3);
  await textOf(region(page, 'Mean Temp by PlantType')).toContain('Basil 22 2 Fern 15 1');
  await region(page, 'PlantType').getByRole('button', { name: /^Fern/ }).click();
  await countOn(page).toBe(1);
  await region(page, 'Latest events').getByTitle('Show all of this event').click();
  await textOf(region(page, 'The event in full')).toContain(
    'PlantType Fern Temp 15 partition_id 0 sequence_number 2',
  );
  await page.keyboard.press('Escape');

  await page.getByRole('link', { name: 'Sources' }).click();
  await textOf(region(page, 'Sources')).toMatch(
    /telemetry\/0 No time of its own Event time is when the event was enqueued following json number 3 none 3 1/,
  );
  await textOf(region(page, 'Rejected lines')).toMatch(/telemetry\/0, sequence number 3 .* <b>oops<\/b>/);
});

test('panels are added, changed and removed in the page, and outlive a restart', async () => {
  const args = [fileOf(READINGS, 'readings.jsonl'), '--data', folderOf()];
  const server = await serve(args);
  const page = await open(server.url);

  await press(page, 'Panel');
  await press(page, 'board');
  await press(page, 'max');
  await page.getByLabel('Split by').selectOption('PlantType');
  await press(page, 'Save');
  await textOf(region(page, 'Max Temp by PlantType')).toContain('Basil 24 2 Fern 15 1');

  await press(page, 'Change Max Temp by PlantType');
  await press(page, 'chart');
  await page.getByLabel('Window').selectOption('1 min');
  await press(page, 'sliding');
  await press(page, 'Save');
  await textOf(page.getByRole('main')).toContain('Max Temp by PlantType over a sliding 1 min');
  await press(page, 'Change PlantType');
  await press(page, 'Remove');
  await expect.poll(() => region(page, 'PlantType').count()).toBe(0);

  await server.stop();
  await page.goto((await serve(args)).url);
  await textOf(page.getByRole('main')).toContain('over a sliding 1 min');
  await press(page, 'Reset panels');
  await press(page, 'Reset');
  await textOf(region(page, 'PlantType')).toContain('Basil 2');
});

test('the demo has a shop and a greenhouse to pick from', async () => {
  const page = await open((await serve([])).url);
  await textOf(region(page, 'Paths')).toContain('/api/checkout');
  await page.getByLabel('Stream').selectOption('demo-greenhouse');
  await textOf(region(page, 'PlantType')).toContain('Tomato');
});
