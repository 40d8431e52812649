<script module lang="ts">
  const PATHS = {
    close: 'M4 4l8 8M12 4l-8 8',
    minus: 'M8 2a6 6 0 100 12A6 6 0 008 2zM5.5 8h5',
    plus: 'M8 3v10M3 8h10',
    pause: 'M5.5 3.5v9M10.5 3.5v9',
    play: 'M5 3l8 5-8 5z',
    download: 'M8 2.5v8M4.5 7.5L8 11l3.5-3.5M3 13.5h10',
    calendar: 'M2.5 4h11v9.5h-11zM2.5 7h11M5.5 2.5V5M10.5 2.5V5',
    clock: 'M8 2a6 6 0 100 12A6 6 0 008 2zM8 5v3l2 1.5',
    info: 'M8 2a6 6 0 100 12A6 6 0 008 2zM8 7.5V11M8 5v.1',
    warning: 'M8 2.5l6 11H2zM8 6.5v3.2M8 11.6v.1',
    pencil: 'M10.5 3l2.5 2.5-7 7-3.2.7.7-3.2zM9 4.5L11.5 7',
    check: 'M8 2a6 6 0 100 12A6 6 0 008 2zM5.5 8.2l1.8 1.8 3.2-3.7',
    screen: 'M2 3h12v8H2zM6 13.5h4',
    bell: 'M4 11V7a4 4 0 018 0v4l1 1.2H3zM6.8 14h2.4',
    expand: 'M9.5 2.5h4v4M6.5 13.5h-4v-4M13.5 2.5L9 7M2.5 13.5L7 9',
    search: 'M7 2.5a4.5 4.5 0 100 9 4.5 4.5 0 000-9zM10.5 10.5l3 3',
    columns: 'M2.5 3h11v10h-11zM6.2 3v10M9.8 3v10',
    filter: 'M2.5 4h11M4.5 8h7M6.5 12h3',
  };
  export type IconName = keyof typeof PATHS;
</script>

<script lang="ts">
  const { name }: { name: IconName } = $props();
</script>

<svg viewBox="0 0 16 16" aria-hidden="true"><path d={PATHS[name]} /></svg>

<style>
  svg {
    flex: none;
    width: 1.1em;
    height: 1.1em;
    fill: none;
    stroke: currentColor;
    stroke-linecap: round;
    stroke-linejoin: round;
    stroke-width: 1.5;
    vertical-align: -0.2em;
  }
</style>
