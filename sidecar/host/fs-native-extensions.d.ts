// Pinned to the last release that loads under Node 20, which ships no types. Later ones need
// Node-API 10, and crash the process without it.
declare module 'fs-native-extensions' {
  export function tryLock(descriptor: number): boolean;
}
