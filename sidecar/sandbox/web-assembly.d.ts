/**
 * The parts of the WebAssembly API that the sandbox uses. TypeScript has the rest only in
 * `lib.dom`.
 */
declare namespace WebAssembly {
  class Module {
    constructor(bytes: Uint8Array);
  }

  class Instance {
    constructor(module: Module, imports: object);
    readonly exports: object;
  }

  class RuntimeError extends Error {}
}
