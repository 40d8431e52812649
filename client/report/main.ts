import { mount } from 'svelte';
import Report from './Report.svelte';
import '../ui/theme.css';

mount(Report, {
  target: document.body,
  props: { snapshot: JSON.parse(document.getElementById('snapshot')!.textContent!) },
});
