import { testSeeds } from './model.ts';

/** Rare stories, each of which needs a rule that the first seeds do not. */
const KNOWN = [500, 680, 3970, 6056, 6660, 6796, 7197, 8950, 9709];

testSeeds([...KNOWN, ...Array(20).keys()]);
