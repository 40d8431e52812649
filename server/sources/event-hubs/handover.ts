import { Doorbell } from '../../doorbell.ts';

/** Passes items from many givers to one taker, in order. A giver waits until its item has been dealt with. */
export class Handover<T> {
  private readonly waiting: { item: T; taken(): void }[] = [];
  private readonly doorbell = new Doorbell();

  give(item: T): Promise<void> {
    this.doorbell.ring();
    return new Promise((taken) => this.waiting.push({ item, taken }));
  }

  async *take(signal: AbortSignal): AsyncGenerator<T> {
    while (!signal.aborted) {
      const next = this.waiting.shift();
      if (next) yield next.item;
      else await this.doorbell.wait(60_000, signal);
      next?.taken();
    }
  }
}
