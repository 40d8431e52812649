<script lang="ts">
  import { MediaQuery } from 'svelte/reactivity';
  import { ceilTo, floorTo, type Period } from '../../shared/time.ts';
  import { zone } from '../ui/clock.ts';
  import { Throttle } from '../ui/throttle.ts';
  import { extentOf, Plot, type Picture } from './plot.ts';

  interface Props {
    picture: Picture;
    period: Period;
    label: string;
    /** While this stays the same, a new picture is only an update, and may wait for its turn. */
    subject?: object;
    onzoom?(from: number, to: number): void;
    /** A click, as against a drag. */
    onpick?(time: number): void;
  }
  const { picture, period, label, subject, onzoom, onpick }: Props = $props();

  const MIN_DRAG = 6;
  const dark = new MediaQuery('(prefers-color-scheme: dark)');

  const throttle = new Throttle();
  let plot = $state.raw<Plot>();
  let drag = $state<{ start: number; end: number }>();

  function attach(canvas: HTMLCanvasElement) {
    const created = (plot = new Plot(canvas));
    return () => created.destroy();
  }

  $effect(() => {
    // The plot holds still under a drag.
    if (drag) return;
    const { from, to } = extentOf(picture.data, period.to);
    const [drawing, shown] = [plot, picture];
    let request = 0;
    // Of several frames that come between two paints, only the last is drawn.
    const draw = () => (request = requestAnimationFrame(() => drawing?.draw(shown, from, to)));
    const callOff = throttle.run([subject ?? shown, drawing, dark.current, zone()], draw);
    return () => (callOff(), cancelAnimationFrame(request));
  });

  // Nothing is painted between a page's being laid out for paper and its being printed.
  $effect(() => {
    const fit = () => {
      const { from, to } = extentOf(picture.data, period.to);
      plot?.fit();
      plot?.draw(picture, from, to);
    };
    const query = matchMedia('print');
    query.addEventListener('change', fit);
    return () => query.removeEventListener('change', fit);
  });

  function begin(event: PointerEvent & { currentTarget: HTMLElement }) {
    if (!onzoom || event.button !== 0) return;
    event.currentTarget.setPointerCapture(event.pointerId);
    drag = { start: event.offsetX, end: event.offsetX };
  }

  function finish({ pointerType }: PointerEvent) {
    if (drag && plot && Math.abs(drag.end - drag.start) >= MIN_DRAG) {
      const from = floorTo(plot.timeAt(Math.min(drag.start, drag.end)), period.pane);
      const to = ceilTo(plot.timeAt(Math.max(drag.start, drag.end)), period.pane);
      if (to > from) onzoom?.(from, to);
    } else if (drag && plot && pointerType === 'mouse') onpick?.(plot.timeAt(drag.start));
    drag = undefined;
  }
</script>

<div role="img" aria-label={label}>
  <canvas
    class:zoomable={onzoom}
    {@attach attach}
    onpointerdown={begin}
    onpointermove={(event) => drag && (drag.end = event.offsetX)}
    onpointerup={finish}
    onpointercancel={() => (drag = undefined)}
  ></canvas>
  {#if drag}
    <span
      style:left="{Math.max(0, Math.min(drag.start, drag.end))}px"
      style:width="{Math.abs(Math.max(0, drag.end) - drag.start)}px"
    ></span>
  {/if}
</div>

<style>
  div {
    position: relative;
    height: 100%;
    overflow: hidden;
  }

  canvas {
    position: absolute;
  }

  @media print {
    canvas {
      width: 100% !important;
      height: 100% !important;
    }
  }

  .zoomable {
    cursor: crosshair;
    touch-action: pan-y;
  }

  span {
    position: absolute;
    inset-block: 0 1.75rem;
    border-inline: 1px solid var(--accent);
    background: color-mix(in srgb, var(--accent) 14%, transparent);
    pointer-events: none;
  }
</style>
