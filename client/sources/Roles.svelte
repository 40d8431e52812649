<script lang="ts">
  import type { InputStatus } from '../../shared/api/sources.ts';

  import Icon from '../ui/Icon.svelte';

  const { inputs }: { inputs: InputStatus[] } = $props();

  const readings = $derived(
    inputs.flatMap(({ name, format, interpretations = [] }) =>
      interpretations.map((one) => ({ name, format, ...one })),
    ),
  );
</script>

{#if readings.length > 0}
  <section class="card" aria-label="How events are read">
    <header>
      <h2>How events are read</h2>
      <span class="muted">
        Any role can be set, or turned off, under <code>roles</code> in the configuration
      </span>
    </header>
    {#each readings as { name, format, kind, layout, roles, unclear }, index (index)}
      <article>
        <h3>{kind ?? format ?? ''} <span class="muted">{name}</span></h3>
        {#if layout}<code class="layout">{layout}</code>{/if}
        {#each unclear as { problem, setting } (problem)}
          <p class="unclear tone4">
            <span class="badge"><Icon name="info" /> Unclear</span>
            {problem[0]!.toUpperCase() + problem.slice(1)}. To settle it: <code>{setting}</code>
          </p>
        {/each}
        <dl>
          {#each roles as { role, field, unit, example } (role)}
            <div>
              <dt class="muted">{role}</dt>
              <dd class="clip" title={field}>
                {field}{#if unit}<span class="muted">&nbsp;in {unit}</span>{/if}
              </dd>
              <dd class="clip muted" title={example}><code>{example ?? '–'}</code></dd>
            </div>
          {:else}
            <div>
              <dt class="muted">Roles</dt>
              <dd>None found</dd>
            </div>
          {/each}
        </dl>
      </article>
    {/each}
  </section>
{/if}

<style>
  article {
    display: grid;
    grid-template-columns: minmax(0, 1fr);
    gap: 0.5rem;
    padding: 0.75rem 1rem 1rem;
    border-top: 1px solid var(--line);
  }

  h3 {
    margin: 0;
    font-size: inherit;
    overflow-wrap: anywhere;
  }

  h3 span {
    margin-left: 0.5rem;
    font-weight: 400;
  }

  .layout,
  .unclear {
    overflow-wrap: anywhere;
  }

  dl {
    display: grid;
    grid-template-columns: repeat(auto-fill, minmax(11rem, 1fr));
    gap: 0.75rem 1rem;
    margin: 0;
  }

  dd {
    margin: 0;
  }
</style>
