/**
 * The V8 flags that a sidecar or a relay runs with, and how the process re-executes itself to get
 * them. V8 sizes its heap before any of our code runs.
 */

/** `EX_TEMPFAIL` of sysexits.h. The sidecar is healthy, and asks its supervisor to restart it. */
export const restartExitCode = 75;

export const sidecarNodeFlags: readonly string[] = [
  // V8's choice follows the machine: 100 MB of young heap on a large one, too little in a small
  // pod.
  '--max-semi-space-size=8',
  // Buffers count against this size too. With less, a stream of buffers triggers constant full
  // collections.
  '--initial-old-space-size=80',
  // Left to itself, V8 lets garbage grow to three times what is live.
  '--heap-growing-percent=80',
  // Requests in flight look long-lived to V8, which would then allocate them all in the old
  // generation.
  '--no-allocation-site-pretenuring',
  // A young collection takes less time than waking other threads for it does.
  '--no-parallel-scavenge',
  // The optimising compiler takes a tenth of the CPU in the first minute of load, and more inlining
  // gains nothing.
  '--max-inlined-bytecode-size-cumulative=400',
  // Most code runs once a batch, and would stay slow for minutes under a light load. An older Node
  // refuses to start with these.
  ...(Number.parseInt(process.versions.node, 10) >= 24
    ? ['--invocation-count-for-maglev=100', '--invocation-count-for-turbofan=1000']
    : []),
];

/**
 * Re-executes Node in this process with `sidecarNodeFlags`, unless it already has them. The user's
 * own flags come later, and so win. Where `execve` is unavailable, the sidecar is slower and uses
 * more memory, but is just as safe.
 */
export function restartWithNodeFlags(): void {
  if (!sidecarNodeFlags.every((flag) => process.execArgv.includes(flag))) {
    replaceProcess(sidecarNodeFlags);
  }
}

/**
 * Restarts the sidecar for a new epoch: by `execve` if possible, and otherwise by exiting for the
 * supervisor to restart it.
 */
export function startAgain(): never {
  replaceProcess([]);
  process.exit(restartExitCode);
}

/** Calls `execve`, and so returns only where that is unavailable. */
function replaceProcess(nodeFlags: readonly string[]): void {
  const { execPath, execArgv, argv, env } = process;
  const { execve } = process as { execve?(file: string, argv: string[], env: object): never };

  // `execve` would lose an IPC channel to a parent process.
  if (process.platform !== 'win32' && process.send === undefined) {
    execve?.(execPath, [execPath, ...nodeFlags, ...execArgv, ...argv.slice(1)], env);
  }
}
