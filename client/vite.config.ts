import { svelte } from '@sveltejs/vite-plugin-svelte';
import { defineConfig } from 'vite';
import { worldMap } from './world.config.ts';

/** The page that `report --html` writes: one script and one style sheet, with the font inside. */
const report = {
  outDir: '../dist/report',
  emptyOutDir: true,
  copyPublicDir: false,
  lib: {
    entry: 'report/main.ts',
    formats: ['iife' as const],
    name: 'report',
    fileName: () => 'report.js',
    cssFileName: 'report',
  },
};

export default defineConfig(({ mode }) => ({
  // Relative addresses let a proxy serve the page under any path.
  base: './',
  cacheDir: '../node_modules/.vite',
  plugins: [svelte(), worldMap()],
  build: mode === 'report' ? report : { outDir: '../dist/client', emptyOutDir: true, assetsInlineLimit: 0 },
}));
