/** How Node must be started for a sidecar. V8 sizes its heap before any of our code runs. */

export const sidecarNodeFlags: readonly string[] = [
  // V8's choice follows the machine: 100 MB of young heap on a large one, too little in a small pod.
  '--max-semi-space-size=8',
  // Buffers count against this too. With less, a stream of them sets off full collections all the time.
  '--initial-old-space-size=96',
  // Requests in flight look long-lived to V8, which would then make them all in the old heap.
  '--no-allocation-site-pretenuring',
  // A young collection takes less time than waking other threads for it does.
  '--no-parallel-scavenge',
  // Most code runs once a batch, and would stay slow for minutes under a light load.
  '--invocation-count-for-maglev=100',
  '--invocation-count-for-turbofan=1000',
];

/**
 * Starts Node again in this very process, with those flags, unless it has them. Flags that it was
 * given come later, and so win. Where it cannot, the sidecar is slower and larger, but just as safe.
 */
export function restartWithNodeFlags(): void {
  const { execPath, execArgv, argv, env } = process;
  const { execve } = process as { execve?(file: string, argv: string[], env: object): never };
  const hasFlags = sidecarNodeFlags.every((flag) => execArgv.includes(flag));
  // A channel to a parent process would be lost.
  const canRestart = process.platform !== 'win32' && process.send === undefined;

  if (!hasFlags && canRestart) {
    execve?.(execPath, [execPath, ...sidecarNodeFlags, ...execArgv, ...argv.slice(1)], env);
  }
}
