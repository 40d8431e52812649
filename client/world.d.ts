declare module 'virtual:world' {
  const world: { viewBox: string; outlines: [code: string, path: string][] };
  export default world;
}
