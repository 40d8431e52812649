import { readFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import {
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  visit,
  YAMLParseError,
  type Document,
} from 'yaml';
import { wording } from '../../shared/api/values.ts';
import { archiveProblem, unpacked } from '../formats/bytes/compression/unpack.ts';
import { decodeWhole } from '../formats/bytes/encoding.ts';
import { causeOf, UserError } from '../runtime/errors.ts';
import { keepSecret } from '../runtime/secrets.ts';
import { outputsOf } from '../sinks/registry.ts';
import { isBlobAddress } from '../sources/archives/storage.ts';
import { sourcesIn } from './sources.ts';
import { cautionAboutVariable, cautionsAbout } from './cautions.ts';
import { firstMistake, nameOf, type Mistake, type Path } from './mistakes.ts';
import { configSchema, type Config } from './schema.ts';
import { mapTexts, substitute } from './variables.ts';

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

/** Whether the value at `path` goes into SQL that viewers never see. */
const isSql = (path: Path): boolean =>
  path.at(-1) === 'sql' || (path[0] === 'streams' && ['fields', 'ignore'].includes(String(path[2])));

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
    .replace(/^[ \u00a0-]*([\w.][\w.-]*:[ \u00a0]+)?/gm, (lead) => lead.replaceAll('\u00a0', ' '));

/** The library's own search for repeated keys takes time with the square of their number. */
function parseYaml(text: string, lineCounter: LineCounter, file: string): Document {
  try {
    const document = parseDocument(text, {
      lineCounter,
      prettyErrors: false,
      uniqueKeys: false,
      logLevel: 'error',
    });
    visit(document, {
      Map(_, { items }) {
        const seen = new Set<unknown>();
        for (const { key } of items)
          if (isScalar(key) && seen.size === seen.add(key.value).size)
            document.errors.push(
              new YAMLParseError([key.range![0], key.range![1]], 'DUPLICATE_KEY', 'Map keys must be unique'),
            );
      },
    });
    return document;
  } catch (error) {
    throw error instanceof RangeError ? new UserError(`${file}: it is nested too deeply.`) : error;
  }
}

/** Reads a configuration file, or the part of it that `narrow` leaves. Paths in the result are absolute. */
export async function loadConfig(
  file: string,
  env: NodeJS.ProcessEnv,
  narrow = (written: unknown) => written,
): Promise<Config> {
  const bytes = await readFile(file)
    .then(unpackedWithinLimit)
    .catch((error: unknown) => {
      throw new UserError(
        `The configuration ${file} cannot be read: ${archiveProblem(error) ?? causeOf(error)}.`,
      );
    });
  const lineCounter = new LineCounter();
  const document = parseYaml(tidied(decodeWhole(bytes)), lineCounter, file);
  const placeAt = (offset: number) => `${file}:${lineCounter.linePos(offset).line}`;
  const mistake = (offset: number, message: string) => new UserError(`${placeAt(offset)}: ${message}.`);

  const [error] = document.errors;
  if (error) {
    const hint = error.code === 'BAD_DQ_ESCAPE' ? '; put Windows paths in single quotes' : '';
    throw mistake(error.pos[0], `this is not valid YAML (${error.message})${hint}`);
  }
  let written: unknown;
  try {
    written = narrow(document.toJS() ?? {});
  } catch (error) {
    throw new UserError(`${file}: this is not valid YAML (${causeOf(error)}).`);
  }
  const cautions: Mistake[] = [];
  const [panelSql, formulas] = [new Map<string, string>(), new Map<string, string>()];
  const substituted = mapTexts(written, (text, path) => {
    const value = substitute(text, path, (name) => {
      if (!env[name])
        throw mistake(
          offsetOf(document, path),
          `${nameOf(path)} needs the environment variable ${name}, which is not set`,
        );
      if (isSql(path)) keepSecret(name, env[name]);
      else cautions.push(...cautionAboutVariable(name, path));
      return env[name];
    });
    if (path[2] === 'fields') formulas.set(JSON.stringify(path), text);
    if (path[0] !== 'dashboards' || !isSql(path) || text.search(/(?<!\$)\$\{\w+\}/) < 0) return value;
    panelSql.set(text, value);
    return text;
  });
  const parsed = configSchema.safeParse(substituted, { error: wording });
  if (!parsed.success) {
    const { path, message } = firstMistake(parsed.error);
    throw mistake(offsetOf(document, path), message);
  }

  const config: Config = parsed.data;
  cautions.push(...cautionsAbout(config));
  if (cautions.length > 0)
    config.warnings = cautions.map(
      ({ path, message }) => `${placeAt(offsetOf(document, path))}: ${message}.`,
    );
  if (panelSql.size > 0) config.panelSql = Object.fromEntries(panelSql);
  const absolute = (path: string) =>
    path === '-' || isBlobAddress(path) ? path : resolve(dirname(file), path);
  config.data &&= absolute(config.data);
  for (const [name, stream] of Object.entries(config.streams)) {
    for (const [field, formula] of Object.entries(stream.fields ?? {})) {
      const path = ['streams', name, 'fields', field];
      const written = formulas.get(JSON.stringify(path)) ?? formula;
      stream.fieldOrigins = {
        ...stream.fieldOrigins,
        [field]: { written, place: placeAt(offsetOf(document, path)) },
      };
    }
    for (const { key, kind, settings } of sourcesIn(stream))
      Object.assign(stream, { [key]: kind.withPaths?.(settings, absolute) ?? settings });
    for (const sink of stream.sinks ?? [])
      for (const [key, location] of outputsOf(sink)) sink[key] = absolute(location);
    for (const lookup of stream.lookups ?? []) lookup.file = absolute(lookup.file);
    stream.geoip &&= absolute(stream.geoip);
    stream.asn &&= absolute(stream.asn);
  }
  return config;
}
