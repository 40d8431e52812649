import { readFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, type Document } from 'yaml';
import { archiveProblem, unpacked } from '../formats/bytes/compression/unpack.ts';
import { decodeWhole } from '../formats/bytes/encoding.ts';
import { causeOf, UserError } from '../runtime/errors.ts';
import { isBlobAddress } from '../sources/archives/storage.ts';
import { sourcesIn } from '../sources/registry.ts';
import { firstMistake, nameOf, wording, type Path } from './mistakes.ts';
import { configSchema, type Config } from './schema.ts';

/** Where the key at `path` is written, or as much of the path as there is. */
function offsetOf(document: Document, path: Path): number {
  let node: unknown = document.contents;
  let offset = 0;
  for (const step of path) {
    const pair = isMap(node)
      ? node.items.find(({ key }) => isScalar(key) && String(key.value) === step)
      : undefined;
    node = isSeq(node) ? node.items[Number(step)] : pair?.value;
    const written = pair?.key ?? node;
    if (isNode(written)) offset = written.range?.[0] ?? offset;
  }
  return offset;
}

/** Replaces `${NAME}` in values, after parsing, so that nothing in the environment can change the structure. */
function substitute(value: unknown, path: Path, lookUp: (name: string, path: Path) => string): unknown {
  // A log format has `${variables}` of its own.
  if (typeof value === 'string' && path.at(-1) === 'format')
    return value.replace(/^\$\{([A-Z_]+)\}$/, (_, name: string) => lookUp(name, path));
  if (typeof value === 'string')
    return value.replace(/\$\{(\w+)\}/g, (_, name: string) => lookUp(name, path));
  if (Array.isArray(value)) return value.map((item, index) => substitute(item, [...path, index], lookUp));
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, substitute(item, [...path, key], lookUp)]),
  );
}

const MAX_BYTES = 10_000_000;

async function unpackedWithinLimit(bytes: Buffer): Promise<Buffer> {
  const parts = [];
  let size = 0;
  for await (const part of unpacked([bytes])) {
    if ((size += part.length) > MAX_BYTES) throw new Error('it is longer than the limit of 10 MB');
    parts.push(part);
  }
  return Buffer.concat(parts);
}

/** YAML knows neither CR as a line's end nor the no-break spaces that come with text pasted from a web page. */
const tidied = (text: string): string =>
  text
    .replace(/\r(?!\n)/g, '\n')
    .replace(/^[ \u00a0-]*([\w.-]+:[ \u00a0]+)?/gm, (lead) => lead.replaceAll('\u00a0', ' '));

/** Reads a configuration file. Paths in the result are absolute. */
export async function loadConfig(file: string, env: NodeJS.ProcessEnv): Promise<Config> {
  const bytes = await readFile(file)
    .then(unpackedWithinLimit)
    .catch((error: unknown) => {
      throw new UserError(
        `The configuration ${file} cannot be read: ${archiveProblem(error) ?? causeOf(error)}.`,
      );
    });
  const lineCounter = new LineCounter();
  const document = parseDocument(tidied(decodeWhole(bytes)), {
    lineCounter,
    prettyErrors: false,
  });
  const mistake = (offset: number, message: string) =>
    new UserError(`${file}:${lineCounter.linePos(offset).line}: ${message}.`);

  const [error] = document.errors;
  if (error) {
    const hint = error.code === 'BAD_DQ_ESCAPE' ? '; put Windows paths in single quotes' : '';
    throw mistake(error.pos[0], `this is not valid YAML (${error.message})${hint}`);
  }
  let written: unknown;
  try {
    written = document.toJS() ?? {};
  } catch (error) {
    throw new UserError(`${file}: this is not valid YAML (${causeOf(error)}).`);
  }
  const substituted = substitute(written, [], (name, path) => {
    if (env[name]) return env[name];
    throw mistake(
      offsetOf(document, path),
      `${nameOf(path)} needs the environment variable ${name}, which is not set`,
    );
  });
  const parsed = configSchema.safeParse(substituted, { error: wording });
  if (!parsed.success) {
    const { path, message } = firstMistake(parsed.error);
    throw mistake(offsetOf(document, path), message);
  }

  const config = parsed.data;
  const absolute = (path: string) =>
    path === '-' || isBlobAddress(path) ? path : resolve(dirname(file), path);
  config.data &&= absolute(config.data);
  for (const [name, stream] of Object.entries(config.streams)) {
    const placeOf = (field: string) =>
      `${file}:${lineCounter.linePos(offsetOf(document, ['streams', name, 'fields', field])).line}`;
    if (stream.fields)
      Object.assign(stream, {
        fieldPlaces: Object.fromEntries(Object.keys(stream.fields).map((field) => [field, placeOf(field)])),
      });
    for (const { key, kind, settings } of sourcesIn(stream))
      Object.assign(stream, { [key]: kind.withPaths?.(settings, absolute) ?? settings });
    for (const sink of stream.sinks ?? []) if ('target' in sink) sink.target = absolute(sink.target);
    for (const lookup of stream.lookups ?? []) lookup.file = absolute(lookup.file);
    stream.geoip &&= absolute(stream.geoip);
    stream.asn &&= absolute(stream.asn);
  }
  return config;
}
