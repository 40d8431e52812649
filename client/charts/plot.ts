import {
  BarController,
  BarElement,
  Chart,
  LinearScale,
  LineController,
  LineElement,
  PointElement,
  Tooltip,
  type ChartDataset,
  type ChartOptions,
} from 'chart.js';
import { exact, short, type Unit } from '../../shared/numbers.ts';
import type { ChartData } from '../../shared/panels/chart.ts';
import { periodOf } from '../ui/clock.ts';
import { timeTicks } from './axis.ts';
import type { Series } from './series.ts';
import { guiding, shading, type Guide, type Shade } from './shades.ts';

Chart.register(BarController, BarElement, LineController, LineElement, PointElement, LinearScale, Tooltip);

type Kind = 'bar' | 'line';
type Point = { x: number; y: number | null };

export interface Picture {
  data: ChartData;
  series: Series[];
  stacked: boolean;
  unit: Unit | undefined;
  /** Whether the axis starts at zero. Temperatures need not. */
  fromZero: boolean;
  shades: Shade[];
  guides?: Guide[];
}

export function extentOf({ start, step, lines }: ChartData, fallback: number): { from: number; to: number } {
  return { from: start, to: lines[0] ? start + lines[0].values.length * step : fallback };
}

/** One Chart.js chart over time. It is never animated. */
export class Plot {
  private readonly chart: Chart<Kind, Point[]>;
  private shades: Shade[] = [];
  private guides: Guide[] = [];

  constructor(private readonly canvas: HTMLCanvasElement) {
    this.chart = new Chart<Kind, Point[]>(canvas, {
      type: 'bar',
      data: { datasets: [] },
      options: { animation: false, maintainAspectRatio: false },
      plugins: [shading(() => this.shades), guiding(() => this.guides)],
    });
  }

  draw(picture: Picture, from: number, to: number): void {
    const style = getComputedStyle(this.canvas);
    const colour = (name: string) => style.getPropertyValue(name);
    const size = parseFloat(style.fontSize) * 0.87;
    this.shades = picture.shades;
    this.guides = picture.guides ?? [];
    // Chart.js keeps the colours that it has resolved for a dataset, so one is never used for a second picture.
    this.chart.data.datasets = picture.series.map((series) =>
      datasetOf(series, picture, colour(series.colour), size / 7),
    );
    this.chart.options = optionsOf(picture, from, to, colour, { family: style.fontFamily, size });
    this.chart.update();
  }

  /** The time under a horizontal position on the canvas, kept within the plot. */
  timeAt(x: number): number {
    const { left, right } = this.chart.chartArea;
    return this.chart.scales.x!.getValueForPixel(Math.min(right, Math.max(left, x)))!;
  }

  fit(): void {
    this.chart.resize();
  }

  destroy(): void {
    this.chart.destroy();
  }
}

function datasetOf(
  { label, values, measure, earlier }: Series,
  { data, stacked }: Picture,
  colour: string,
  width: number,
) {
  const points = values.map((y, index) => ({ x: data.start + (index + 0.5) * data.step, y }));
  const common = { label, data: points, backgroundColor: colour, borderColor: colour };
  const alone = (index: number) =>
    (values[index - 1] ?? null) === null && (values[index + 1] ?? null) === null;
  const dataset: ChartDataset<Kind, Point[]> =
    stacked && !earlier
      ? { ...common, type: 'bar', barPercentage: 0.82, categoryPercentage: 1, borderRadius: 1.5 }
      : {
          ...common,
          type: 'line',
          borderWidth: measure === 'min' || measure === 'max' ? width * 0.7 : width,
          borderJoinStyle: 'round',
          ...(earlier
            ? { borderDash: [4, 3], stack: 'earlier', order: -1 }
            : { borderDash: [], stack: undefined, order: 0 }),
          cubicInterpolationMode: 'monotone',
          pointRadius: values.map((_, index) => (alone(index) ? width : 0)),
          pointHoverRadius: 3.5,
        };
  return dataset;
}

export function tooltipStyle(colour: (name: string) => string, font: { family: string; size: number }) {
  return {
    backgroundColor: colour('--card'),
    borderColor: colour('--line'),
    borderWidth: 1,
    titleColor: colour('--muted'),
    bodyColor: colour('--text'),
    titleFont: { ...font, weight: 'normal' },
    bodyFont: font,
    padding: 10,
    boxPadding: 4,
    boxWidth: 8,
    boxHeight: 8,
    caretSize: 0,
    caretPadding: 12,
  } as const;
}

function optionsOf(
  { data, stacked, unit, fromZero, series, guides = [] }: Picture,
  from: number,
  to: number,
  colour: (name: string) => string,
  font: { family: string; size: number },
): ChartOptions<Kind> {
  let labels = new Map<number, string>();
  const ticks = { color: colour('--muted'), font };
  const [yAxisWidth, rightMargin] = [font.size * 5, font.size];
  const whole = series.every(({ measure }) => measure === 'count');
  return {
    animation: false,
    maintainAspectRatio: false,
    interaction: { mode: 'index', intersect: false },
    layout: { autoPadding: false, padding: { right: rightMargin } },
    scales: {
      x: {
        type: 'linear',
        min: from,
        max: to,
        stacked,
        offset: false,
        grid: { drawOnChartArea: false, offset: false, tickLength: 5, color: colour('--line') },
        border: { color: colour('--line') },
        ticks: { ...ticks, maxRotation: 0, autoSkip: false, callback: (value) => labels.get(Number(value)) },
        afterBuildTicks(scale) {
          const { ctx, width } = scale.chart;
          const pixelsPerMs = (width - yAxisWidth - rightMargin) / (to - from);
          ctx.font = `${font.size}px ${font.family}`;
          // A label is centred on its tick, so one close to the end would be cut.
          const chosen = timeTicks(from, to, Math.max(2, width / (font.size * 8.5))).filter(
            ({ value, label }) =>
              ctx.measureText(label).width / 2 <= (to - value) * pixelsPerMs + rightMargin,
          );
          labels = new Map(chosen.map(({ value, label }) => [value, label]));
          scale.ticks = chosen.map(({ value }) => ({ value }));
        },
        // Fixed margins keep the plot still while labels come and go.
        afterFit: (scale) => void (scale.paddingLeft = scale.paddingRight = 0),
      },
      y: {
        stacked,
        beginAtZero: fromZero,
        suggestedMax: guides.flatMap((guide) => ('value' in guide ? 1.1 * guide.value : []))[0],
        grid: { color: colour('--grid'), drawTicks: false },
        border: { display: false },
        ticks: {
          ...ticks,
          maxTicksLimit: 5,
          padding: 8,
          precision: whole ? 0 : undefined,
          callback: (value) => short(Number(value), unit),
        },
        afterFit: (scale) => void (scale.width = yAxisWidth),
      },
    },
    plugins: {
      legend: { display: false },
      tooltip: {
        ...tooltipStyle(colour, font),
        filter: ({ parsed }) => parsed.y !== null,
        callbacks: {
          title([item]) {
            const end = data.start + ((item?.dataIndex ?? 0) + 1) * data.step;
            return periodOf(end - data.window, end);
          },
          label: ({ dataset, parsed }) => `${dataset.label}: ${(whole ? exact : short)(parsed.y, unit)}`,
        },
      },
    },
  };
}
