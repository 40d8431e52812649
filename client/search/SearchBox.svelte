<script lang="ts">
  import { MAX_SEARCH_LENGTH } from '../../shared/search.ts';
  import { address } from '../shell/address.svelte.ts';
  import Icon from '../ui/Icon.svelte';

  /** The header has a small one. The Search tab has a wide one in its place, and hears when the same search is sent again. */
  const { onrepeat }: { onrepeat?(): void } = $props();

  let input: HTMLInputElement;
  let text = $derived(onrepeat ? address.view.search : '');

  function onsubmit(event: SubmitEvent) {
    event.preventDefault();
    if (onrepeat && text.trim() === address.view.search) onrepeat();
    else address.go({ search: text.trim() }, 'search');
    // A phone's keyboard would cover the hits.
    if (matchMedia('(pointer: coarse)').matches) input.blur();
  }

  function onkeydown(event: KeyboardEvent) {
    const isTyping = (event.target as Element).closest('input, textarea, select, [contenteditable]');
    if (
      event.key !== '/' ||
      event.ctrlKey ||
      event.metaKey ||
      isTyping ||
      document.querySelector('dialog[open]')
    )
      return;
    event.preventDefault();
    if (!input.checkVisibility()) return address.go({}, 'search');
    input.focus();
    input.select();
  }

  $effect(() => {
    if (onrepeat && !(input.value && matchMedia('(pointer: coarse)').matches)) input.focus();
  });
</script>

<svelte:window {onkeydown} />

<form role="search" class:wide={onrepeat} {onsubmit}>
  <Icon name="search" />
  <input
    class="control"
    type="search"
    aria-label="Search everything"
    aria-keyshortcuts="/"
    placeholder={onrepeat ? 'timeout "connection reset" -health status>=500' : 'Search'}
    maxlength={MAX_SEARCH_LENGTH}
    autocapitalize="off"
    spellcheck="false"
    bind:this={input}
    bind:value={text}
  />
  {#if !text}<kbd>/</kbd>{/if}
</form>

<style>
  form {
    position: relative;
    display: flex;
    align-items: center;
    width: clamp(7rem, 100vw - 82rem, 16rem);
    color: var(--muted);
  }

  form > :global(svg) {
    position: absolute;
    left: 0.65rem;
  }

  input {
    width: 100%;
    padding-left: 2rem;
    color: var(--text);
    font-variant-numeric: normal;
  }

  kbd {
    position: absolute;
    right: 0.5rem;
    padding: 0 0.35rem;
    border: 1px solid var(--line);
    border-radius: 0.25rem;
    font: 0.6875rem/1.5 var(--mono);
  }

  .wide {
    width: auto;
  }

  .wide input {
    height: 2.5rem;
    font-size: 0.9375rem;
  }

  @media (max-width: 720px) {
    form:not(.wide),
    kbd {
      display: none;
    }

    .wide input {
      font-size: 1rem;
    }
  }
</style>
