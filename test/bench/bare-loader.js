// One of DuckDB's own loaders, on a log: the fields as they stand, with no parsing of the request.
import { DuckDBInstance } from '@duckdb/node-api';

const [log, file, loader] = process.argv.slice(2);
const instance = await DuckDBInstance.create(file, { autoinstall_known_extensions: 'false' });
const db = await instance.connect();
await db.run(`CREATE TABLE events AS FROM ${loader.replace('$1', `'${log}'`)}`);
console.log(String((await db.runAndReadAll('SELECT count(*) FROM events')).value(0, 0)));
