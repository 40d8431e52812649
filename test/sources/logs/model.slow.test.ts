import { testSeeds } from './model.ts';

const RUNS = Number(process.env.MODEL_RUNS ?? 130);
const FIRST = Number(process.env.MODEL_FIRST ?? 20);

testSeeds(Array.from({ length: RUNS }, (_, run) => FIRST + run));
