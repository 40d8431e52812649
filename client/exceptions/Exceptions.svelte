<script lang="ts">
  import { address } from '../shell/address.svelte.ts';
  import ExceptionList from './ExceptionList.svelte';
  import ExceptionPage from './ExceptionPage.svelte';
</script>

{#if address.extras.exception}
  {#key address.extras.exception}<ExceptionPage id={address.extras.exception} />{/key}
{:else}<ExceptionList />{/if}
