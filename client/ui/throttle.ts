/** Nobody reads a chart or a list that changes faster, and drawing them would hold up the numbers. */
const MIN_GAP_MS = 500;

/** Runs work at once, or in its turn if other work about the same subject has just run. */
export class Throttle {
  private last = { subject: [] as unknown[], at: -Infinity };

  /** Returns the function that calls the work off. */
  run(subject: unknown[], work: () => void): () => void {
    const isSame = subject.every((part, at) => part === this.last.subject[at]);
    const wait = isSame ? this.last.at + MIN_GAP_MS - performance.now() : 0;
    const run = () => {
      this.last = { subject, at: performance.now() };
      work();
    };
    const timer = wait > 0 ? setTimeout(run, wait) : void run();
    return () => clearTimeout(timer);
  }
}
