<script lang="ts">
  const { values, fromZero = true }: { values: (number | null)[]; fromZero?: boolean } = $props();
  const id = $props.id();

  const points = $derived.by(() => {
    const known = values.flatMap((value, index) => (value === null ? [] : [{ value, index }]));
    const numbers = known.map(({ value }) => value);
    const low = Math.min(...numbers, fromZero ? 0 : Infinity);
    const span = Math.max(...numbers) - low || 1;
    return known.map(({ value, index }, at) => ({
      // A line across a long time with no value would pass for a trend.
      begins: at === 0 || index - known[at - 1]!.index > Math.max(3, values.length / 10),
      x: ((100 * index) / Math.max(1, values.length - 1)).toFixed(1),
      y: (28 - (25 * (value - low)) / span).toFixed(1),
    }));
  });
  const line = $derived(points.map(({ x, y, begins }) => `${begins ? 'M' : 'L'}${x} ${y}h0`).join(''));
  const area = $derived(
    points
      .map(
        ({ x, y, begins }, at) =>
          `${begins ? `M${x} 32` : ''}L${x} ${y}${(points[at + 1]?.begins ?? true) ? 'V32Z' : ''}`,
      )
      .join(''),
  );
</script>

<svg viewBox="0 0 100 32" preserveAspectRatio="none" aria-hidden="true">
  <linearGradient {id} x2="0" y2="1">
    <stop stop-color="currentColor" stop-opacity="0.22" />
    <stop offset="1" stop-color="currentColor" stop-opacity="0" />
  </linearGradient>
  {#if points.length > 0}
    <path d={area} fill="url(#{id})" />
    <path class="line" d={line} />
  {/if}
</svg>

<style>
  svg {
    display: block;
    width: 100%;
    height: 100%;
  }

  .line {
    fill: none;
    stroke: currentColor;
    stroke-linecap: round;
    stroke-linejoin: round;
    stroke-width: 0.11em;
    vector-effect: non-scaling-stroke;
  }
</style>
