import { svelte } from '@sveltejs/vite-plugin-svelte';
import { defineConfig } from 'vite';

export default defineConfig({
  // Relative addresses let a proxy serve the page under any path.
  base: './',
  cacheDir: '../node_modules/.vite',
  plugins: [svelte()],
  build: { outDir: '../dist/client', emptyOutDir: true, assetsInlineLimit: 0 },
});
