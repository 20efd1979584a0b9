import { openSync } from 'node:fs';

/** Opens this process's controlling terminal, wherever its standard input comes from. */
export function openTerminal(): number | undefined {
  try {
    return openSync(process.platform === 'win32' ? '\\\\.\\CONIN$' : '/dev/tty', 'r');
  } catch {
    return undefined;
  }
}
