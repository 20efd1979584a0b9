/**
 * Passes connections on to a port on loopback, with a delay each way. Many kernels lack `netem`.
 *
 * Arguments: the port to listen on, the port to connect to, and the delay in milliseconds.
 */

import { connect, createServer, type Socket } from 'node:net';

const [listenPort, targetPort = 0, delayMs] = process.argv.slice(2).map(Number);

function relay(from: Socket, to: Socket): void {
  from.setNoDelay(true);
  from.on('data', (chunk) => setTimeout(() => to.write(chunk), delayMs));
  from.on('close', () => setTimeout(() => to.destroy(), delayMs));
  // An error is followed by a close event, which is handled above.
  from.on('error', () => {});
}

createServer((caller) => {
  const target = connect(targetPort, '127.0.0.1');

  relay(caller, target);
  relay(target, caller);
}).listen(listenPort);
