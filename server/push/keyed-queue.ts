/** Runs the pieces of work that have the same key one after another. */
export class KeyedQueue {
  private readonly last = new Map<string, Promise<unknown>>();

  run<T>(key: string, work: () => Promise<T>): Promise<T> {
    const result = (this.last.get(key) ?? Promise.resolve()).then(work, work);
    const forget = () => this.last.get(key) === result && this.last.delete(key);
    this.last.set(key, result);
    result.then(forget, forget);
    return result;
  }
}
