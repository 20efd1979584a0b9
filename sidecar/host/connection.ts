import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { codeOf } from '../../platform/errors.ts';
import { explainSocketError } from '../../platform/mutual-tls.ts';
import { assert } from '../base/assert.ts';
import type { Connection, ConnectionHandler } from '../base/environment.ts';
import { limits } from '../base/limits.ts';
import { FrameReader, headerBytes, toPieces } from './frames.ts';

/** How long a closed connection may take to deliver what was sent. */
const lingerMs = 2000;

/**
 * Frames over one socket. Frames that are sent before the socket is connected, and authenticated if
 * it uses TLS, are buffered.
 */
export class SocketConnection implements Connection {
  readonly remote: string;
  private readonly reader = new FrameReader((frame) => this.receive(frame));
  private socket: Socket | undefined;
  private handler: ConnectionHandler | undefined;
  private unsent: Buffer[] = [];
  private unsentBytes = 0;
  private isOpen = false;
  private isClosed = false;
  private deadline: NodeJS.Timeout | undefined;
  private hasReceivedFrame = false;

  constructor(remote: string) {
    this.remote = remote;
  }

  get queuedBytes(): number {
    return this.unsentBytes + (this.socket?.writableLength ?? 0);
  }

  attach(handler: ConnectionHandler): void {
    this.handler = handler;
  }

  send(frame: Buffer): void {
    assert(frame.length <= limits.maxFrameBytes, 'a frame fits its limit');

    if (this.isClosed) {
      return;
    }

    // All frames that the current event sends go out in one write, before the next event runs.
    if (this.unsent.length === 0) {
      process.nextTick(() => this.flush());
    }

    this.unsent.push(frame);
    this.unsentBytes += headerBytes + frame.length;
  }

  close(): void {
    if (this.isClosed) {
      return;
    }

    this.isClosed = true;
    this.flush();
  }

  /** Takes a socket that is being connected. Nothing is written to it until it emits `ready`. */
  dial(socket: Socket, ready: 'connect' | 'secureConnect', timeoutMs: number): void {
    this.adopt(socket);
    this.failAfter(timeoutMs, 'the attempt to connect timed out');

    socket.once(ready, () => {
      clearTimeout(this.deadline);
      this.isOpen = true;
      this.flush();
    });
  }

  /** Takes an accepted socket, and closes it if no frame arrives in time, to free its slot. */
  accept(socket: Socket, timeoutMs: number): void {
    this.adopt(socket);
    this.isOpen = true;
    this.failAfter(timeoutMs, 'the other end sent no handshake');
  }

  fail(reason: string): void {
    clearTimeout(this.deadline);
    this.socket?.destroy();
    this.unsent = [];
    this.unsentBytes = 0;

    if (!this.isClosed) {
      this.isClosed = true;
      this.handler?.closed(reason);
    }
  }

  private adopt(socket: Socket): void {
    this.socket = socket;

    socket.setNoDelay(true);
    socket.on('end', () => this.closedByPeer());
    socket.on('close', () => this.closedByPeer());
    socket.on('error', (error) => {
      if (codeOf(error) === 'ECONNRESET') {
        this.closedByPeer();
      } else {
        this.fail(explainSocketError(error));
      }
    });
    socket.on('data', (chunk: Buffer) => {
      const problem = this.reader.push(chunk);

      if (problem !== undefined) {
        this.fail(problem);
      }
    });
  }

  private closedByPeer(): void {
    this.fail(`the other end closed the connection${this.tlsHint()}`);
  }

  /**
   * In TLS 1.3 a client completes its handshake before the server verifies the client's
   * certificate, so a rejection looks like a connection that closes before its first frame.
   */
  private tlsHint(): string {
    if (!(this.socket instanceof TLSSocket) || this.hasReceivedFrame) {
      return '';
    }

    return this.isOpen
      ? " without a word: it may not trust this member's certificate"
      : ' during the TLS handshake: it may not use TLS';
  }

  private failAfter(timeoutMs: number, reason: string): void {
    clearTimeout(this.deadline);
    this.deadline = setTimeout(() => this.fail(reason), timeoutMs);
  }

  private receive(frame: Buffer): void {
    if (this.isClosed) {
      return;
    }

    if (!this.hasReceivedFrame) {
      this.hasReceivedFrame = true;
      clearTimeout(this.deadline);
    }

    this.handler?.frame(frame);
  }

  private flush(): void {
    if (!this.isOpen || !this.socket?.writable) {
      return;
    }

    if (this.unsent.length > 0) {
      this.socket.cork();

      for (const piece of toPieces(this.unsent)) {
        this.socket.write(piece);
      }

      this.socket.uncork();
      this.unsent = [];
      this.unsentBytes = 0;
    }

    if (this.isClosed) {
      this.socket.end();
      this.failAfter(lingerMs, 'the other end did not close');
    }
  }
}
