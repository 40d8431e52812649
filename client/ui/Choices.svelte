<script lang="ts" generics="T extends string">
  interface Props {
    label: string;
    options: readonly T[];
    chosen: T[];
    /** Whether more than one can be chosen. */
    several?: boolean;
    onchange(chosen: T[]): void;
  }
  const { label, options, chosen, several = false, onchange }: Props = $props();

  function toggle(option: T) {
    const next = options.filter((other) => (other === option) !== chosen.includes(other));
    onchange(several && next.length > 0 ? next : [option]);
  }
</script>

<div role="group" aria-label={label}>
  {#each options as option (option)}
    <button
      type="button"
      class="control"
      aria-pressed={chosen.includes(option)}
      onclick={() => toggle(option)}
    >
      {option}
    </button>
  {/each}
</div>

<style>
  div {
    display: flex;
    flex-wrap: wrap;
    gap: 0.25rem;
  }

  button {
    height: 1.75rem;
    padding: 0 0.55rem;
  }

  button[aria-pressed='true'] {
    border-color: var(--accent);
    background: color-mix(in srgb, var(--accent) 13%, var(--card));
    color: var(--accent);
  }
</style>
