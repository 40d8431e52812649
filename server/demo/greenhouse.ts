import { iso, MINUTE } from '../../shared/time.ts';
import type { Random } from './random.ts';

const PLANTS = [
  { PlantType: 'Tomato', temp: 24.5, humidity: 68, weight: 3 },
  { PlantType: 'Basil', temp: 22, humidity: 55, weight: 2 },
  { PlantType: 'Lettuce', temp: 17.5, humidity: 62, weight: 2 },
  { PlantType: 'Orchid', temp: 26, humidity: 78, weight: 1 },
];
const SENSORS = PLANTS.flatMap((plant) => Array.from({ length: plant.weight }, () => plant));
const HOUSES = ['North', 'South', 'East'];

/** Made-up greenhouse readings, as JSON Lines, for the `ms` milliseconds from `time`. */
export function greenhouseReadings(random: Random, time: number, ms: number): string {
  let lines = '';
  for (let count = random.poisson((3 * ms) / 1000); count > 0; count--) {
    const sensor = random.below(SENSORS.length);
    const { PlantType, temp, humidity } = SENSORS[sensor]!;
    const wave = (minutes: number) => Math.sin((2 * Math.PI * time) / (minutes * MINUTE) + temp);
    const warmth = 1.6 * wave(53) + 0.5 * wave(11) + 2.5 * wave(200 * 24 * 60);
    const reading = {
      time: iso(Math.floor(time)),
      PlantType,
      House: HOUSES[sensor % HOUSES.length],
      Temp: Number((temp + warmth + 0.3 * random.normal()).toFixed(1)),
      Humidity: Math.round(humidity - 3 * warmth + 1.5 * random.normal()),
    };
    lines += `${JSON.stringify(reading)}\n`;
  }
  return lines;
}
