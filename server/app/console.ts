import { exact } from '../../shared/numbers.ts';
import type { Rejection } from '../../shared/status.ts';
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

/** Prints rejected lines, `most` of them until the next `reset`, so that one bad file cannot flood a terminal. */
export class RejectionPrinter {
  private count = 0;

  constructor(
    private readonly most: number,
    private readonly whereTheRestAre: string,
  ) {}

  print(rejected: Rejection[]): void {
    for (const { origin, line, reason, text } of rejected) {
      if (this.count++ < this.most)
        log('warning', `${origin}:${line}: ${reason}: ${JSON.stringify(clipped(text, 160))}`, {
          origin,
          line,
          reason,
        });
    }
  }

  reset(): void {
    if (this.count > this.most)
      warn(`${exact(this.count - this.most)} more were rejected; ${this.whereTheRestAre}.`);
    this.count = 0;
  }
}
