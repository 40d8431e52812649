import type { BoardRow } from '../../shared/panels/board.ts';
import type { Panel } from '../../shared/panels/registry.ts';
import { isStatusField, toneOf } from '../ui/status.ts';

/** The rows that there is room for. Of status codes, errors come before all but the most frequent. */
export function rowsForWall({ by }: Panel, rows: BoardRow[], room: number): BoardRow[] {
  if (!isStatusField(by)) return rows.slice(0, room);
  const ofTone = (tone: number) => rows.filter(({ key, count }) => count > 0 && toneOf(key) === tone);
  const [server, client] = [ofTone(5), ofTone(4)];
  const wanted = [server[0], client[0], rows[0], ...server, ...client, ...rows].filter(
    (row) => row !== undefined,
  );
  const kept = [...new Set(wanted)].slice(0, room);
  return rows.filter((row) => kept.includes(row));
}
