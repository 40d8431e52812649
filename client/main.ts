import { mount } from 'svelte';
import App from './shell/App.svelte';
import './ui/theme.css';

mount(App, { target: document.body });
