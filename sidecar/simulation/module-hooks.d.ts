// The project is typed for Node 20, but the simulator runs only in a checkout, on Node 24.
declare module 'node:module' {
  interface Loaded {
    readonly source?: string | Uint8Array;
  }

  export function registerHooks(hooks: {
    load(url: string, context: object, nextLoad: (url: string, context: object) => Loaded): Loaded;
  }): void;
}
