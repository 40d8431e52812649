import type { InputStatus, Interpretation } from '../../shared/api/sources.ts';
import type { Batch, Identity, Positions } from '../events/batch.ts';

export interface Source {
  /** Whether what it has not read yet waits at no cost, as in a file. */
  readonly isPolled?: boolean;
  /** Names this source's positions in the store, so it must be the same from run to run. */
  readonly id: string;
  /** What makes an event from this source a repeat of one that is stored. */
  readonly identities?: Identity[];

  /** Resumes after `positions`. A batch that was yielded but not committed comes again. */
  read(positions: Positions, signal: AbortSignal): AsyncIterable<Batch>;
  status(): InputStatus[];
}

/** Tells the user something in the terminal. A warning that events have no time of their own has the kind `time`. */
export type Warn = (message: string, kind?: string) => void;

/** What was unclear in how an input is read, each as a sentence without its full stop. */
export const warningsAbout = (interpretations: Interpretation[] = []): string[] => [
  ...new Set(
    interpretations.flatMap(({ unclear }) =>
      unclear.map(
        ({ problem, setting }) => `${problem}. To settle it: ${setting.replace(/(?<! ) +# (.*)/, ' ($1)')}`,
      ),
    ),
  ),
];
