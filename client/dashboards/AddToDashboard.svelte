<script lang="ts">
  import { address } from '../shell/address.svelte.ts';
  import type { DashboardPanel } from '../../shared/dashboards.ts';
  import Dialog from '../ui/Dialog.svelte';
  import { dashboardList, editDashboard, nameFor } from './requests.svelte.ts';

  const { stream, panel, onclose }: { stream: string; panel: DashboardPanel['panel']; onclose(): void } =
    $props();

  const list = dashboardList();
  let picked = $state<string>();
  const chosen = $derived(picked ?? list.value?.[0]?.name ?? '');
  let title = $derived(panel.title);
  let newTitle = $state('');
  let added = $state<string>();

  async function add() {
    const name = chosen || nameFor(newTitle, list.value ?? []);
    await editDashboard(
      name,
      undefined,
      { stream, panel: { ...panel, title } },
      chosen ? {} : { title: newTitle },
    );
    added = name;
  }
</script>

{#if added}
  <Dialog title="Added" {onclose}>
    <p>
      “{title}” is on the dashboard.
      <a
        class="link"
        {...address.linkTo({ filters: [], search: '', section: undefined }, 'dashboards', {
          dashboard: added,
        })}
      >
        Open it
      </a>
    </p>
  </Dialog>
{:else}
  <Dialog title="Add to dashboard" action="Add" onsubmit={add} onclose={() => added || onclose()}>
    <label>
      Dashboard <select class="control" bind:value={() => chosen, (name) => (picked = name)}>
        {#each list.value ?? [] as { name, title } (name)}<option value={name}>{title}</option>{/each}
        <option value="">A new one…</option>
      </select>
    </label>
    {#if !chosen}<label>
        Its name <input
          class="control"
          required
          maxlength="100"
          placeholder="Morning check"
          bind:value={newTitle}
        />
      </label>{/if}
    <label>Panel's title <input class="control" required maxlength="200" bind:value={title} /></label>
  </Dialog>
{/if}
