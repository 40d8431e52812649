<script lang="ts">
  import { framesIn } from '../../shared/frames.ts';
  import Marked from './Marked.svelte';

  const { stack, words = [] }: { stack: string; words?: string[] } = $props();

  const lines = $derived(stack.split(/\r?\n/));
  const own = $derived(framesIn(lines).flatMap(({ at, isOwn }) => (isOwn ? at : [])));
</script>

<!-- svelte-ignore a11y_no_noninteractive_tabindex -->
<pre tabindex="0">{#each lines as line, at (at)}<span
      class:own={own.includes(at)}
      class:muted={/^(\s|#\d)/.test(line) && !own.includes(at) && !own.includes(at - 1)}
      ><Marked text={`${line}\n`} {words} /></span
    >{/each}</pre>

<style>
  pre {
    max-height: 26rem;
    margin: 0;
    padding: 0.625rem 0;
    overflow: auto;
    border-radius: 0.5rem;
    background: var(--sunken);
    font: 0.75rem/1.6 var(--mono);
    tab-size: 4;
  }

  span {
    display: block;
    width: max-content;
    min-width: 100%;
    padding: 0 0.75rem;
  }

  .own {
    background: color-mix(in srgb, var(--s5) 13%, transparent);
    box-shadow: inset 3px 0 var(--s5);
    font-weight: 700;
  }
</style>
