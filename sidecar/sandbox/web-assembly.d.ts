/** The little of WebAssembly that the sandbox uses. Its full types come only with a browser's. */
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
