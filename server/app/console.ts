import type { Rejection } from '../../shared/api/sources.ts';
import { exact } from '../../shared/numbers.ts';
import { likenessOf } from '../../shared/status.ts';
import { causeOf, UserError } from '../runtime/errors.ts';
import { clipped, printable } from '../runtime/text.ts';

const { stderr } = process;
const BAR = 30;
let barShown = false;
let json = false;

export function clearProgress(): void {
  if (barShown) stderr.write('\r\x1b[K');
  barShown = false;
}

/** Draws a progress bar on the last line, if there is a terminal to draw it on. */
export function showProgress(share: number, label: string): void {
  if (!stderr.isTTY || json) return;
  const bar = '█'.repeat(Math.round(share * BAR)).padEnd(BAR, '░');
  stderr.write(
    `\r${clipped(`${bar} ${Math.floor(share * 100)}%  ${label}`, (stderr.columns || 80) - 1)}\x1b[K`,
  );
  barShown = true;
}

export function logAsJson(): void {
  json = true;
}

function log(level: 'info' | 'warning' | 'error', message: string, details: object = {}): void {
  clearProgress();
  const line = json
    ? JSON.stringify({ time: new Date().toISOString(), level, message, ...details })
    : printable(message);
  stderr.write(`${line}\n`);
}

export const inform = (message: string): void => log('info', message);
export const warn = (message: string): void => log('warning', message);

/** Says why a command has failed. Only a fault of our own comes with its stack. */
export function complain(error: unknown): void {
  if (error instanceof UserError) log('error', error.message);
  else if (json) log('error', causeOf(error), { stack: (error as Error | undefined)?.stack });
  else console.error(error);
}

/** Of lines that are rejected from one place for one reason, this many are shown. The rest are counted. */
const MAX_ALIKE = 5;

/** Prints rejected lines, `most` of them until the next `reset`, so that one bad file cannot flood a terminal. */
export class RejectionPrinter {
  private printed = 0;
  private readonly kinds = new Map<string, { first: Rejection; count: number; shown: number }>();

  constructor(
    private readonly most: number,
    private readonly whereTheRestAre: string,
  ) {}

  print(rejected: Rejection[]): void {
    for (const rejection of rejected) {
      const { origin, line, reason, text } = rejection;
      const key = this.kinds.size < 1000 ? likenessOf(rejection) : '';
      const kind =
        this.kinds.get(key) ?? this.kinds.set(key, { first: rejection, count: 0, shown: 0 }).get(key)!;
      if (++kind.count > MAX_ALIKE || this.printed++ >= this.most) continue;
      kind.shown++;
      log('warning', `${origin}:${line}: ${reason}: ${JSON.stringify(clipped(text, 160))}`, {
        origin,
        line,
        reason,
      });
    }
  }

  reset(): void {
    const left = [...this.kinds.values()]
      .filter(({ count, shown }) => count > shown)
      .sort((a, b) => b.count - a.count);
    for (const { first, count, shown } of left.slice(0, MAX_ALIKE))
      warn(
        `${first.origin}: ${exact(count - shown)} more were rejected like line ${first.line} (${first.reason})${this.whereTheRestAre && `; ${this.whereTheRestAre}`}.`,
      );
    if (left.length > MAX_ALIKE)
      warn(
        `${exact(left.slice(MAX_ALIKE).reduce((sum, { count, shown }) => sum + count - shown, 0))} more were rejected for other reasons.`,
      );
    this.printed = 0;
    this.kinds.clear();
  }
}
