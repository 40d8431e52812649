import { mount } from 'svelte';
import '../ui/theme.css';
import Report from './Report.svelte';

mount(Report, {
  target: document.body,
  props: JSON.parse(document.getElementById('snapshot')!.textContent!),
});
