import { isObject, withJson } from '../../values/json.ts';
import { ISO, prefixed, type Wrapper } from './wrapper.ts';

/** Docker's json-file driver. */
export const docker: Wrapper = {
  peel(line) {
    const record = line.startsWith('{"log":') && withJson(line, (value) => value);
    if (!isObject(record) || typeof record.log !== 'string' || !('stream' in record)) return undefined;
    return {
      text: record.log.replace(/\r?\n$/, ''),
      partial: !record.log.endsWith('\n'),
      channel: String(record.stream),
      stamp: typeof record.time === 'string' ? record.time : undefined,
    };
  },
};

/** Kubernetes' container runtimes. */
export const cri: Wrapper = {
  peel: prefixed(new RegExp(`^(${ISO}) (std(?:out|err)) ([FP]) ?`), ([, stamp, channel, tag]) => ({
    stamp,
    channel,
    partial: tag === 'P',
  })),
};

export const COMPOSE = new RegExp(
  String.raw`^(?:\x1b\[[\d;]{0,12}[mK]){0,3}([\w.-]{1,200}) {1,200}\|(?: ?\x1b\[0m ?| )(?:${ISO} (?=\S+ \S+ \S+ \[|\{))?`,
);

/** `docker compose logs`, and process managers that write the same prefix. */
export const compose: Wrapper = {
  peel: prefixed(COMPOSE, ([, source]) => ({ source })),
  // An address, a date or a method before a bar is a request's first field, and no container's name.
  isAround: (lines) => !lines.some((line) => /^([\d.-]+|GET|POST) +\|/.test(line)),
};
