import { Signal } from './signal.ts';

/** Passes items from many senders to one receiver, in order. A sender waits until its item has been dealt with. */
export class Channel<T> {
  private readonly waiting: { item: T; taken(): void }[] = [];
  private readonly wakeup = new Signal();

  send(item: T): Promise<void> {
    this.wakeup.notify();
    return new Promise((taken) => this.waiting.push({ item, taken }));
  }

  async *receive(signal: AbortSignal): AsyncGenerator<T> {
    while (!signal.aborted) {
      const next = this.waiting.shift();
      if (next) yield next.item;
      else await this.wakeup.wait(60_000, signal);
      next?.taken();
    }
  }
}
