<script lang="ts">
  import {
    DASHBOARD_COLUMNS,
    MAX_HEIGHT,
    sizeOfPanel,
    type DashboardPanel,
  } from '../../shared/dashboards.ts';

  interface Props {
    item: DashboardPanel;
    index: number;
    count: number;
    onchange(after: DashboardPanel | undefined, to?: number): void;
    onedit(): void;
    /** Another panel, by its index, was dragged onto this one. */
    ondropped(from: number): void;
  }

  const { item, index, count, onchange, onedit, ondropped }: Props = $props();

  const { width, height } = $derived(sizeOfPanel(item));
  const within = (value: number, least: number, most: number) =>
    Math.max(least, Math.min(most, Math.round(value)));
  const resize = (wider: number, taller: number) =>
    onchange({
      ...item,
      width: within(width + wider, 2, DASHBOARD_COLUMNS),
      height: within(height + taller, 1, MAX_HEIGHT),
    });
  const actions = $derived([
    ['←', 'Move earlier', index > 0, () => onchange(item, index - 1)],
    ['→', 'Move later', index < count - 1, () => onchange(item, index + 1)],
    ['Narrower', 'Narrower', width > 2, () => resize(-1, 0)],
    ['Wider', 'Wider', width < DASHBOARD_COLUMNS, () => resize(1, 0)],
    ['Shorter', 'Shorter', height > 1, () => resize(0, -1)],
    ['Taller', 'Taller', height < MAX_HEIGHT, () => resize(0, 1)],
    ['Edit', 'Edit', true, onedit],
    ['Remove', 'Remove', true, () => onchange(undefined)],
  ] as const);

  let cover: HTMLElement;
  let drag = $state<{ x: number; y: number; dx: number; dy: number }>();

  function finish() {
    if (drag) resize((width * drag.dx) / cover.offsetWidth, (height * drag.dy) / cover.offsetHeight);
    drag = undefined;
  }
</script>

<div
  class="cover"
  role="group"
  aria-label="Arrange {item.panel.title}"
  bind:this={cover}
  draggable={!drag}
  ondragstart={({ dataTransfer }) => dataTransfer!.setData('text/plain', String(index))}
  ondragover={(event) => event.preventDefault()}
  ondrop={(event) => (event.preventDefault(), ondropped(Number(event.dataTransfer!.getData('text/plain'))))}
>
  <div>
    {#each actions as [sign, label, isPossible, act] (label)}<button
        class="control"
        title={label}
        aria-label="{label}: {item.panel.title}"
        aria-disabled={!isPossible}
        onclick={() => isPossible && act()}
      >
        {sign}
      </button>{/each}
  </div>
  <span
    class="corner"
    role="presentation"
    title="Drag to resize"
    style:translate={drag && `${drag.dx}px ${drag.dy}px`}
    onpointerdown={(event) => {
      event.preventDefault();
      event.currentTarget.setPointerCapture(event.pointerId);
      drag = { x: event.clientX, y: event.clientY, dx: 0, dy: 0 };
    }}
    onpointermove={({ clientX, clientY }) =>
      drag && Object.assign(drag, { dx: clientX - drag.x, dy: clientY - drag.y })}
    onpointerup={finish}
  ></span>
</div>

<style>
  .cover {
    position: absolute;
    z-index: 1;
    inset: 0;
    display: grid;
    place-content: center;
    padding: 0.5rem;
    border: 2px dashed var(--accent);
    border-radius: 0.75rem;
    background: color-mix(in srgb, var(--card) 70%, transparent);
    cursor: move;
  }

  .cover div {
    display: flex;
    flex-wrap: wrap;
    justify-content: center;
    gap: 0.25rem;
  }

  button {
    height: 1.75rem;
    padding: 0 0.5rem;
  }

  [aria-disabled='true'] {
    opacity: 0.4;
  }

  .corner {
    position: absolute;
    right: 0;
    bottom: 0;
    width: 1.25rem;
    height: 1.25rem;
    border: solid var(--accent);
    border-width: 0 4px 4px 0;
    border-radius: 0 0 0.6rem;
    cursor: nwse-resize;
    touch-action: none;
  }
</style>
