<script lang="ts">
  import { connection } from '../shell/connection.svelte.ts';
  import { address } from '../shell/address.svelte.ts';
  import Blank from '../ui/Blank.svelte';
  import Dashboard from './Dashboard.svelte';
  import { dashboardList } from './requests.svelte.ts';

  const list = dashboardList();
  const name = $derived(address.extras.dashboard ?? list.value?.[0]?.name);

  $effect(() => void (name && !address.extras.dashboard && address.amend({}, { dashboard: name })));
</script>

{#if (list.value?.length ?? 0) > 1}
  <nav class="tabs" aria-label="Dashboards">
    {#each list.value! as one (one.name)}<a
        {...address.linkTo({}, 'dashboards', { dashboard: one.name })}
        aria-current={one.name === name ? 'page' : undefined}
      >
        {one.title}
      </a>{/each}
  </nav>
{/if}
{#if name}{#key name}<Dashboard {name} range={address.view.range} />{/key}
{:else if list.value}
  <Blank title="No dashboards yet">
    <p>
      A dashboard keeps panels of any streams under one range. {#if connection.may('admin')}Point at a panel
        on the Live tab and choose <b>+</b>, or choose “Add to dashboard” on a result in History. They can
        also be written under <code>dashboards</code> in the configuration.{:else}An admin can make one.{/if}
    </p>
  </Blank>
{:else}<Blank title={list.failure?.message ?? 'Loading…'} />{/if}
