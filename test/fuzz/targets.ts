// Each parser, with the inputs to begin from. `run` may refuse an input with a `UserError`, and must throw nothing else.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import avsc from 'avsc';
import { loadConfig } from '../../server/config/load.ts';
import { avroFile } from '../../server/demo/capture.ts';
import { toChunks } from '../../server/events/chunk-builder.ts';
import { parseLookup } from '../../server/fields/lookup.ts';
import { chunksOf, standalone } from '../../server/formats/bytes/buffers.ts';
import { decodeWhole } from '../../server/formats/bytes/encoding.ts';
import { detect } from '../../server/formats/reading/detect.ts';
import { FORMATS } from '../../server/formats/syntax/registry.ts';
import { LocalPipeline } from '../../server/ingest/pipeline.ts';
import { MAX_BODY, readBody, unpackBody } from '../../server/push/body.ts';
import { otlpLines } from '../../server/push/otlp.ts';
import { SyslogFrames } from '../../server/push/syslog/frames.ts';
import { messageOf } from '../../server/push/syslog/message.ts';
import { HostZones } from '../../server/push/syslog/zones.ts';
import { decodeMessage, encodeMessage } from '../../server/push/wire.ts';
import { temporaryFolder } from '../../server/runtime/temporary.ts';
import { CaptureNames } from '../../server/sources/archives/capture-names.ts';
import { folderColumns, partitionIn, spanIn } from '../../server/sources/archives/names.ts';
import { parseFilter } from '../../shared/filter.ts';
import { parseSearch } from '../../shared/search.ts';
import { parseView } from '../../shared/view.ts';
import { captureOf } from '../support/archives.ts';
import { hit, IIS_HEADER, iisHit, T0 } from '../support/lines.ts';
import { documentedYaml, filesRead, textsIn } from './corpus.ts';
import { SOCKET_TARGETS } from './socket.ts';

const most = MAX_BODY.unpacked;
const pipelines = [await LocalPipeline.open({}), await LocalPipeline.open({ maskClients: true })];
const pipelineFor = ({ length }) => pipelines[length % 2];

const texts = textsIn(
  'formats',
  'support',
  'enrich',
  'push',
  'store',
  'web',
  'sources/archives',
  'browser',
  'faults',
);
const detected = (text) => detect(Buffer.from(`${text}\n`), FORMATS, {}, 'ended');
const logs = [
  hit('/a?b=c'),
  ...filesRead(),
  IIS_HEADER + iisHit('/'),
  ...texts.filter((text) => text.length > 24 && detected(text).format),
];
const json = logs.filter((text) => /^[[{]/.test(text));

const OTLP = JSON.stringify({
  resourceLogs: [
    {
      resource: { attributes: [{ key: 'host.name', value: { stringValue: 'web1' } }] },
      scopeLogs: [
        { scope: { name: 'a' }, logRecords: [{ timeUnixNano: `${T0}000000`, body: { intValue: '7' } }] },
      ],
    },
  ],
});
const packedRecord = JSON.stringify({ records: [{ data: gzipSync(json[0]).toString('base64') }] });
const fields = [
  { name: 'time', type: 'long' },
  { name: 'tags', type: { type: 'array', items: ['null', 'string'] } },
];
const schema = { type: 'record', name: 'r', fields };
const avro = [
  captureOf(T0, [[{ n: 1 }, hit('/')], [{ n: 2 }]]),
  captureOf(T0, [[{ n: 1 }]], { codec: 'null', compress: (bytes) => bytes }),
  avroFile(
    schema,
    [[avsc.Type.forSchema(schema).toBuffer({ time: T0, tags: ['a', null] })]],
    'null',
    (bytes) => bytes,
  ),
];

const readPushed = async (bytes) =>
  readBody(
    await unpackBody(bytes, most),
    'fuzz',
    {},
    { pipeline: pipelineFor(bytes), most, parquetRows: () => [] },
  );

/** A file whose format is known from its first lines, so that the damage reaches that format's parser and its scanner. */
async function readAfter(bytes, seed) {
  const [pipeline, head] = [pipelineFor(bytes), Buffer.from(`${seed.toString().trimEnd()}\n`)];
  const { format, start } = await pipeline.detect(head, 'ended');
  if (!format) return;
  await pipeline.openText('fuzz', { origin: 'fuzz', format, progress: start, hashed: true });
  for (const chunk of chunksOf(Buffer.concat([head, head, head, bytes, Buffer.from('\n'), head])))
    await pipeline.readText('fuzz', standalone(chunk));
  await pipeline.flushText('fuzz', true);
}

async function readMessage(bytes) {
  const pipeline = pipelineFor(bytes);
  await pipeline.openRecords('fuzz', null);
  const messages = [{ sequence: 0, enqueued: T0, end: bytes.length }];
  await pipeline.readMessages('fuzz', { origin: 'fuzz', partition: '0', bytes: standalone(bytes), messages });
}

function readSyslog(bytes) {
  const frames = new SyslogFrames(
    (message) => messageOf(decodeWhole(message), '192.0.2.1', T0, new HostZones()),
    () => {},
  );
  for (const chunk of chunksOf(bytes, bytes.length % 2 ? 7 : 65_536)) frames.push(chunk);
  frames.end();
}

const configFile = join(temporaryFolder(), 'streamgauge.yaml');
const header = {
  source: 'web1',
  paths: 'a',
  now: T0,
  behind: 0,
  after: 0,
  records: [['positions', [['a', {}]]]],
};
const delivery = toChunks([
  { time: T0, path: '/a', status: 200, ok: true, at: new Date(T0), took: 0.5, empty: '' },
]);

export const TARGETS = {
  files: { seeds: [...logs, OTLP], run: readAfter, share: 6 },
  bodies: { seeds: [...logs, OTLP, packedRecord, gzipSync(logs[0])], run: readPushed, share: 3 },
  messages: { seeds: [...logs, ...json, OTLP, packedRecord, ...avro], run: readMessage, share: 2 },
  avro: { seeds: avro, run: readPushed },
  otlp: {
    seeds: [OTLP, Buffer.from('0a10120e120c1a04494e464f2a040a026869', 'hex')],
    run: (bytes, seed) => otlpLines(bytes, 'logs', seed[0] === 0x7b, most),
  },
  syslog: {
    seeds: [
      ...texts.filter((text) => /^(\d+ )?<\d+>/.test(text)),
      '<14>1 2026-03-03T10:00:00Z web1 app 7 - [a b="c"] text\n',
      '31 <14>Mar  3 10:00:00 web1 a: text',
    ],
    run: readSyslog,
  },
  sender: {
    seeds: [encodeMessage(header, delivery)],
    run: (bytes) => pipelineFor(bytes).readChunks({ chunks: decodeMessage(bytes).chunks, rejected: [] }, {}),
  },
  lookups: {
    seeds: [
      'id,room\n1,"Hall, west"\n10.0.0.0/8,office\n',
      ...texts.filter((text) => /^[^\n{]*[,;].*\n/.test(text)),
    ],
    run: (bytes) => parseLookup({ file: 'a.csv', key: 'id' }, decodeWhole(bytes)),
  },
  views: {
    seeds: texts.filter((text) => /^\w+[=<>!~]\S+$/.test(text)),
    run: (bytes) => [parseView(bytes.toString()), parseFilter(bytes.toString())],
  },
  searches: {
    seeds: ['timeout "connection reset" -health status >= 500', 'path="/a \\"b\\"" -level=info "open'],
    run: (bytes) => parseSearch(bytes.toString(), ['path', 'status', 'level']),
  },
  configurations: {
    seeds: documentedYaml(),
    run: (bytes) => (writeFileSync(configFile, bytes), loadConfig(configFile, {})),
  },
  names: {
    seeds: texts.filter((text) => /^\S+\.(avro|parquet|json)$/.test(text)),
    // No file system or blob store has longer names.
    run: (bytes) =>
      [folderColumns, spanIn, partitionIn, (name) => new CaptureNames().learn(name)].map((read) =>
        read(bytes.toString('utf8', 0, 4096)),
      ),
  },
  ...SOCKET_TARGETS,
};
