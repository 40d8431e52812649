<script lang="ts">
  import { ArcElement, CategoryScale, Chart, Legend, PieController, type ChartConfiguration } from 'chart.js';
  import { MediaQuery } from 'svelte/reactivity';
  import type { Result } from '../../shared/api/results.ts';
  import { counted, short } from '../../shared/numbers.ts';
  import { tooltipStyle } from '../charts/plot.ts';
  import { toneOf } from '../ui/status.ts';
  import { chartable, type Chartable } from './results.ts';

  const { result, shape }: { result: Result & { partial?: string[] }; shape: 'bar' | 'line' | 'pie' } =
    $props();

  Chart.register(ArcElement, CategoryScale, Legend, PieController);
  const SLICES = 8;
  const dark = new MediaQuery('(prefers-color-scheme: dark)');
  const data = $derived(chartable(result));

  /** The largest, and the rest as one. */
  function slicesOf({ labels, series }: Chartable) {
    const all = labels.map((label, index) => ({
      label,
      value: series.reduce((sum, { key, values }, n) => sum + (n === 0 || key ? (values[index] ?? 0) : 0), 0),
    }));
    const rest = all.sort((a, b) => b.value - a.value).splice(all.length > SLICES ? SLICES - 1 : SLICES);
    return rest.length > 0
      ? [...all, { label: 'Others', value: rest.reduce((sum, { value }) => sum + value, 0) }]
      : all;
  }

  function draw(canvas: HTMLCanvasElement) {
    void dark.current;
    const style = getComputedStyle(canvas);
    const colour = (name: string) => style.getPropertyValue(name);
    const colourOf = (key: string, index: number) =>
      colour(toneOf(key) ? `--s${toneOf(key)}` : `--series${index % 8}`);
    const font = { family: style.fontFamily, size: parseFloat(style.fontSize) * 0.87 };
    const ticks = { color: colour('--muted'), font };
    const { labels, series } = data!;
    const slices = shape === 'pie' ? slicesOf(data!) : [];
    const stacked =
      shape === 'bar' && data!.additive && series.every(({ key, label }) => key && key === label);
    // Names are read more easily down the side than along the bottom.
    const sideways =
      shape === 'bar' &&
      labels.length <= 30 &&
      labels.some((label) => label.length > 8 && !/^\d{4}-/.test(label));
    const along = {
      stacked,
      grid: { display: false },
      border: { color: colour('--line') },
      ticks: { ...ticks, maxRotation: 0, autoSkip: !sideways, autoSkipPadding: 24 },
    };
    const values = {
      stacked,
      grid: { color: colour('--grid') },
      border: { display: false },
      ticks: { ...ticks, maxTicksLimit: 6, callback: (value: unknown) => short(Number(value)) },
    };

    const chart = new Chart(canvas, {
      type: shape,

      data:
        shape === 'pie'
          ? {
              labels: slices.map(({ label }) => label),
              datasets: [
                {
                  data: slices.map(({ value }) => value),
                  backgroundColor: slices.map(({ label }, index) => colourOf(label, index)),
                  borderColor: colour('--card'),
                },
              ],
            }
          : {
              labels: labels.map((label) =>
                result.partial?.includes(label)
                  ? `${label} (part)`
                  : label.length > 48
                    ? `${label.slice(0, 47)}…`
                    : label,
              ),
              datasets: series.map(({ label, key, values }, index) => {
                const own = colourOf(key === label ? key : '', index);
                return {
                  label,
                  data: values,
                  backgroundColor: labels.map((at) =>
                    result.partial?.includes(at) && shape === 'bar' ? `${own}70` : own,
                  ),
                  borderColor: own,
                  borderWidth: shape === 'line' ? 1.75 : 0,
                  borderRadius: 2,
                  maxBarThickness: 56,
                  pointRadius: values.map((_, at) =>
                    labels.length <= 40 ||
                    ((values[at - 1] ?? null) === null && (values[at + 1] ?? null) === null)
                      ? 2.5
                      : 0,
                  ),
                };
              }),
            },
      options: {
        animation: false,
        maintainAspectRatio: false,
        indexAxis: sideways ? 'y' : 'x',
        interaction: shape === 'pie' ? {} : { mode: 'index', intersect: false, axis: sideways ? 'y' : 'x' },
        scales: shape === 'pie' ? {} : sideways ? { y: along, x: values } : { x: along, y: values },
        plugins: {
          tooltip: tooltipStyle(colour, font),
          legend: {
            position: shape === 'pie' ? 'right' : 'top',
            align: shape === 'pie' ? 'center' : 'end',
            labels: { ...ticks, boxWidth: 9, boxHeight: 9 },
          },
        },
      },
    } as ChartConfiguration);
    return () => chart.destroy();
  }
</script>

{#if data && shape === 'pie' && !data.additive}
  <p class="muted">These values do not add up to a whole, so they make no pie. Choose bar or line.</p>
{:else if data}
  <div
    role="img"
    aria-label="A {shape} chart of {data.series.map(({ label }) => label).join(', ')}"
    class:tall={shape === 'bar' && data.labels.length > 15 && data.labels.length <= 30}
  >
    <canvas {@attach draw}></canvas>
  </div>
  {#if data.omitted > 0}<p class="muted">The largest are drawn; {data.omitted} more are not.</p>{/if}
  {#if data.repeated > 0}<p class="muted">
      {counted(data.repeated, 'row')} with the same label as an earlier one {data.repeated > 1 ? 'are' : 'is'} not
      drawn. Group by that label, or see the table.
    </p>{/if}
{:else}
  <p class="muted">A chart needs a column of labels, and then at least one of numbers.</p>
{/if}

<style>
  div {
    position: relative;
    height: 22rem;
    margin: 0 1rem 1rem;
  }

  .tall {
    height: 30rem;
  }

  p {
    padding: 0 1rem 1rem;
  }
</style>
