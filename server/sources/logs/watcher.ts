import { watch, type FSWatcher } from 'node:fs';
import { join } from 'node:path';

/** Hears of changes sooner than polling does. Events get lost on network shares, so it is never relied on. */
export class Watcher {
  private readonly watchers = new Map<string, FSWatcher>();
  private touched: Set<string> | undefined = new Set();

  constructor(private readonly onChange: () => void) {}

  watch(folders: Set<string>): void {
    for (const folder of this.watchers.keys()) if (!folders.has(folder)) this.drop(folder);
    for (const folder of folders) {
      if (this.watchers.has(folder)) continue;
      try {
        const watcher = watch(folder, { persistent: false }, (event, name) => {
          if (event === 'change' && name) this.touched?.add(join(folder, name));
          else this.touched = undefined;
          this.onChange();
        });
        this.watchers.set(
          folder,
          watcher.on('error', () => this.drop(folder)),
        );
      } catch {
        // Out of watches, or the folder has gone: polling covers both.
      }
    }
  }

  /** The files written to since the last call, or nothing if names have changed too. */
  takeTouched(): Set<string> | undefined {
    const touched = this.touched;
    this.touched = new Set();
    return touched;
  }

  close(): void {
    this.watch(new Set());
  }

  private drop(folder: string): void {
    this.watchers.get(folder)?.close();
    this.watchers.delete(folder);
  }
}
