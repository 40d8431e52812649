import { hash } from 'node:crypto';
import type { Json } from '../../../shared/columns.ts';
import { SESSIONS as RECORDS, type RecordStore } from '../../store/server-records.ts';

const MAX_SESSIONS = 5000;
/** So that one person or token cannot push out everyone else's. */
const MAX_SESSIONS_EACH = 500;

/** Someone who has signed in: by a provider, who vouches for `claims`, or with a named token. */
export type Session = {
  name: string;
  /** The names and groups by which the lists of roles may know them. */
  claims: string[];
  /** The organisation that the provider puts them in. */
  domain?: string;
  /** Shows which token was given, without being it. */
  proof?: string;
  /** Why some of their groups may be unknown. */
  note?: string;
  expires: number;
};

export type Person = Omit<Session, 'expires'>;

const keyOf = (id: string): string => hash('sha256', id);

/** Sessions are stored, so they outlive a restart and hold on every server. Only a hash of the cookie is. */
export class Sessions {
  private known: ReadonlyMap<string, Session> = new Map();
  private loading: Promise<void> | undefined;

  constructor(private readonly store: RecordStore) {
    store.onRecords(RECORDS, () => void this.load());
  }

  /** If it fails, the store is away, and the sessions that were known go on. */
  load(): Promise<void> {
    return (this.loading ??= this.store
      .records(RECORDS)
      .then(
        (records) => void (this.known = records as ReadonlyMap<string, Session>),
        () => {},
      )
      .finally(() => (this.loading = undefined)));
  }

  get(id: string): Session | undefined {
    const session = this.known.get(keyOf(id));
    return session && session.expires > Date.now() ? session : undefined;
  }

  async begin(id: string, session: Session): Promise<void> {
    const all = [...this.known].sort(([, a], [, b]) => b.expires - a.expires);
    const old = [
      ...all.filter(([, { expires }], at) => expires < Date.now() || at >= MAX_SESSIONS),
      ...all.filter(([, { name }]) => name === session.name).slice(MAX_SESSIONS_EACH - 1),
    ];
    await this.change([...old.map(([key]): [string, Json] => [key, null]), [keyOf(id), session]]);
  }

  end(id: string): Promise<void> {
    return this.change([[keyOf(id), null]]);
  }

  private async change(changes: [string, Json][]): Promise<void> {
    await this.store.putRecords(RECORDS, new Map(changes));
    await this.loading;
    await this.load();
  }
}
