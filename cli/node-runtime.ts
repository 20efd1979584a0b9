/** How Node must be started for a sidecar. V8 sizes its heap before any of our code runs. */

/** `EX_TEMPFAIL` of sysexits.h. The sidecar is well, and asks to be started again. */
export const restartExitCode = 75;

export const sidecarNodeFlags: readonly string[] = [
  // V8's choice follows the machine: 100 MB of young heap on a large one, too little in a small pod.
  '--max-semi-space-size=8',
  // Buffers count against this too. With less, a stream of them sets off full collections all the time.
  '--initial-old-space-size=80',
  // Left to itself, V8 lets garbage grow to three times what is live.
  '--heap-growing-percent=80',
  // Requests in flight look long-lived to V8, which would then make them all in the old heap.
  '--no-allocation-site-pretenuring',
  // A young collection takes less time than waking other threads for it does.
  '--no-parallel-scavenge',
  // Compiling takes a tenth of the cores in the first minute of load, and more inlining wins nothing.
  '--max-inlined-bytecode-size-cumulative=400',
  // Most code runs once a batch, and would stay slow for minutes under a light load. An older Node
  // refuses to start with these.
  ...(Number.parseInt(process.versions.node, 10) >= 24
    ? ['--invocation-count-for-maglev=100', '--invocation-count-for-turbofan=1000']
    : []),
];

/**
 * Starts Node again in this very process, with those flags, unless it has them. Flags that it was
 * given come later, and so win. Where it cannot, the sidecar is slower and larger, but just as safe.
 */
export function restartWithNodeFlags(): void {
  if (!sidecarNodeFlags.every((flag) => process.execArgv.includes(flag))) {
    replaceProcess(sidecarNodeFlags);
  }
}

/** For a new epoch. Where it cannot start again in this process, its supervisor must do that. */
export function startAgain(): never {
  replaceProcess([]);
  process.exit(restartExitCode);
}

/** Returns only if it cannot. */
function replaceProcess(nodeFlags: readonly string[]): void {
  const { execPath, execArgv, argv, env } = process;
  const { execve } = process as { execve?(file: string, argv: string[], env: object): never };

  // A channel to a parent process would be lost.
  if (process.platform !== 'win32' && process.send === undefined) {
    execve?.(execPath, [execPath, ...nodeFlags, ...execArgv, ...argv.slice(1)], env);
  }
}
