<script lang="ts">
  import { urlOf } from '../../shared/api-calls.ts';
  import { api } from '../shell/api.ts';
  import { address } from '../shell/address.svelte.ts';
  import { tick } from 'svelte';
  import type { DashboardPanel } from '../../shared/dashboards.ts';
  import { DAY, HOUR } from '../../shared/time.ts';
  import type { Range } from '../../shared/view.ts';
  import PanelEditor from '../live/PanelEditor.svelte';
  import RangePicker from '../live/RangePicker.svelte';
  import { connection } from '../shell/connection.svelte.ts';
  import Blank from '../ui/Blank.svelte';
  import Confirm from '../ui/Confirm.svelte';
  import Dialog from '../ui/Dialog.svelte';
  import Icon from '../ui/Icon.svelte';
  import Notice from '../ui/Notice.svelte';
  import { periodOf, zone } from '../ui/clock.ts';
  import Arrange from './Arrange.svelte';
  import Layout from './Layout.svelte';
  import LivePanel from './LivePanel.svelte';
  import { feedsOf } from './feeds.svelte.ts';
  import { dashboardNamed, editDashboard } from './requests.svelte.ts';

  const { name, range, wall = false }: { name: string; range: Range; wall?: boolean } = $props();

  const answer = dashboardNamed(() => name);
  const dashboard = $derived(answer.value);
  const feeds = feedsOf(
    () => dashboard,
    () => range,
  );
  const period = $derived(
    [...feeds.values()][0]?.frame?.period ?? {
      from: connection.heardAt - DAY,
      to: connection.heardAt,
      pane: HOUR,
      current: true,
    },
  );

  let [arranging, deleting] = $state([false, false]);
  let editing = $state.raw<DashboardPanel>();
  let draft = $state({ title: '', sql: '' });
  let renaming = $state<{ title: string }>();
  let failure = $state<string>();
  let pending = Promise.resolve();

  /** Each edit waits for the one before, and begins from what that left. */
  function change(index: number, make: (item: DashboardPanel) => DashboardPanel | undefined, to?: number) {
    const [focused, { stream, panel }] = [document.activeElement?.ariaLabel, dashboard!.panels[index]!];
    pending = pending.then(async () => {
      const before = dashboard?.panels
        .toSorted((a, b) => Number(b === dashboard.panels[index]) - Number(a === dashboard.panels[index]))
        .find((one) => one.stream === stream && JSON.stringify(one.panel) === JSON.stringify(panel)) ?? {
        stream,
        panel,
      };
      failure = await editDashboard(name, before, make(before), { to }).then(
        () => undefined,
        (error: Error) => error.message,
      );
      await answer.load({ dashboard: name });
      await tick();
      if (document.activeElement === document.body)
        [...document.querySelectorAll('button')]
          .find(({ ariaLabel }) => ariaLabel && ariaLabel === focused)
          ?.focus();
    });
  }

  function edit(item: DashboardPanel) {
    if (item.panel.kind === 'sql') draft = { title: item.panel.title, sql: item.panel.sql };
    editing = item;
  }
</script>

{#if !dashboard}
  <Blank title={answer.failure?.message ?? 'Loading…'} />
{:else}
  {#if !wall}
    <div class="toolbar">
      <h2>{dashboard.title ?? name}</h2>
      <RangePicker {period} />
      <span class="muted">
        {range.kind === 'auto'
          ? 'the last 24 h of each stream'
          : range.kind === 'between'
            ? periodOf(range.from, range.to)
            : ''}{dashboard.by ? ` · edited by ${dashboard.by}` : ''}
      </span>
      <div class="push toolbar">
        {#if connection.may('admin')}
          {#if arranging}<button
              class="control"
              onclick={() => (renaming = { title: dashboard.title ?? name })}
            >
              Rename
            </button><button class="control" onclick={() => (deleting = true)}>Delete</button>{/if}
          <button class="control" class:primary={arranging} onclick={() => (arranging = !arranging)}>
            {arranging ? 'Done' : 'Arrange'}
          </button>
        {/if}
        {#if connection.may('operator')}
          <a
            class="control"
            download
            href={urlOf('GET /api/dashboards/:dashboard/yaml', { dashboard: name })}
          >
            <Icon name="download" />YAML
          </a>
          <a
            class="control"
            download
            href={urlOf('GET /api/dashboards/:dashboard/page', {
              dashboard: name,
              view: address.view,
              query: { tz: zone() },
            })}
          >
            <Icon name="download" />Page
          </a>
        {/if}
      </div>
    </div>
  {/if}
  {#if failure}<Notice icon="warning" tone={4}>{failure}</Notice>{/if}
  {#if dashboard.panels.length === 0}<Blank title="This dashboard has no panels">
      <p>Point at any panel on the Live tab and choose “Add to dashboard”.</p>
    </Blank>{/if}
  <Layout panels={dashboard.panels} fills={wall}>
    {#snippet children(index)}
      {@const item = dashboard.panels[index]!}
      <LivePanel {name} {dashboard} {index} {range} {wall} feed={feeds.get(item.stream)} />
      {#if arranging}<Arrange
          {item}
          {index}
          count={dashboard.panels.length}
          onchange={(after, to) => change(index, (now) => after && (to === undefined ? after : now), to)}
          onedit={() => edit(item)}
          ondropped={(from) => dashboard.panels[from] && change(from, (now) => now, index)}
        />{/if}
    {/snippet}
  </Layout>
{/if}

{#if editing}
  {@const { panel } = editing}
  {@const layout = feeds.get(editing.stream)?.frame?.layout}
  {#if panel.kind === 'sql'}
    <Dialog
      wide
      title="Change the query"
      action="Save"
      onclose={() => (editing = undefined)}
      onsubmit={() => editDashboard(name, editing, { ...editing!, panel: { ...panel, ...draft } })}
    >
      <label>Title <input class="control" required bind:value={draft.title} /></label>
      <label>SQL <textarea class="control" required bind:value={draft.sql}></textarea></label>
    </Dialog>
  {:else if layout}<PanelEditor
      layout={{ ...layout, panels: [panel] }}
      index={0}
      onsave={(after) => editDashboard(name, editing, after && { ...editing!, panel: after })}
      onclose={() => (editing = undefined)}
    />{/if}
{/if}
{#if renaming}<Dialog
    title="Rename the dashboard"
    action="Save"
    onclose={() => (renaming = undefined)}
    onsubmit={() => editDashboard(name, undefined, undefined, renaming)}
  >
    <label>Title <input class="control" required maxlength="200" bind:value={renaming.title} /></label>
  </Dialog>{/if}
{#if deleting}<Confirm
    title="Delete the dashboard?"
    action="Delete"
    onclose={() => (deleting = false)}
    onconfirm={() =>
      api('DELETE /api/dashboards/:dashboard', { dashboard: name }).then(() =>
        address.set({ dashboard: undefined }),
      )}
  >
    It will be gone for everyone. One that is in the configuration goes back to what that says.
  </Confirm>{/if}

<style>
  .toolbar {
    display: flex;
    flex-wrap: wrap;
    align-items: center;
    gap: 0.5rem;
  }

  h2 {
    margin-right: 0.5rem;
    font-size: 1.125rem;
    overflow-wrap: anywhere;
  }

  textarea.control {
    height: 10rem;
    padding: 0.5rem;
    font-family: var(--mono);
    white-space: pre;
  }
</style>
