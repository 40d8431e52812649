// avsc and JSON.parse alone: every Capture file in a folder is decoded, and nothing is kept.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { finished } from 'node:stream/promises';
import avro from 'avsc';

let events = 0;
for (const name of readdirSync(process.argv[2], { recursive: true }).filter((name) =>
  name.endsWith('.avro'),
)) {
  await finished(
    avro
      .createFileDecoder(join(process.argv[2], name))
      .on('data', ({ Body }) => JSON.parse(Body.toString()) && events++),
  );
}
console.log(events);
