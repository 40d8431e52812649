/** Runs the pieces of work that have the same key one after another. */
export class Turns {
  private readonly last = new Map<string, Promise<unknown>>();

  take<T>(key: string, work: () => Promise<T>): Promise<T> {
    const turn = (this.last.get(key) ?? Promise.resolve()).then(work, work);
    const forget = () => this.last.get(key) === turn && this.last.delete(key);
    this.last.set(key, turn);
    turn.then(forget, forget);
    return turn;
  }
}
