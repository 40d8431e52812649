import { startClickHouse } from './clickhouse.ts';

export default async function (project) {
  const { url, stop } = await startClickHouse();
  project.provide('clickhouse', url);
  return stop;
}
