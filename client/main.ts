import { mount } from 'svelte';
import Root from './shell/Root.svelte';
import './ui/theme.css';

mount(Root, { target: document.body });
