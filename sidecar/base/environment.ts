import type { Reply } from './failure.ts';
import type { Sandbox } from './sandbox.ts';

/**
 * Everything that the core needs from outside. `host/` gives the real things and `simulation/` gives
 * seeded ones. No callback here is ever called from inside the call that was given it.
 */
export interface Environment {
  readonly clock: Clock;
  readonly random: Random;
  readonly network: Network;
  readonly disk: Disk;
  readonly logger: Logger;
  readonly sandbox: Sandbox;
  readonly relay: Relay;
  /** Lets the answers that have been given reach their callers, and then starts the member afresh. */
  readonly restart: (cause: string) => void;
}

export interface Clock {
  /** Monotonic milliseconds. */
  now(): number;
  /** Whole milliseconds since 1970. It only dates things, and may be wrong or go back. */
  timeOfDay(): number;
  after(delayMs: number, action: () => void): Timer;
  /** Runs once the input at hand has been dealt with, so that work can be batched with no wait. */
  defer(action: () => void): void;
}

export interface Timer {
  cancel(): void;
}

export interface Random {
  /** From 0 up to but not including 1. */
  fraction(): number;
  /** Sixteen hexadecimal digits that no one else will draw. */
  id(): string;
}

export interface Logger {
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
}

export interface Network {
  listen(accept: (connection: Connection) => void): void;
  /** Returns at once. Frames may be sent straight away; a failure to connect is a close. */
  connect(address: string): Connection;
  /** The addresses where members may be found now. May include this member's own. */
  discover(done: (addresses: string[]) => void): void;
}

export interface Connection {
  /** The other end, for messages to people. */
  readonly remote: string;
  /** Bytes sent that the operating system has not yet taken. */
  readonly queuedBytes: number;
  /** Called once, straight after the connection is made or accepted. */
  attach(handler: ConnectionHandler): void;
  /** The frame must not be changed afterwards. */
  send(frame: Buffer): void;
  /** Tries to deliver what was sent. The handler hears nothing more, not even `closed`. */
  close(): void;
}

export interface ConnectionHandler {
  /** The handler may keep the bytes. */
  frame(bytes: Buffer): void;
  closed(reason: string): void;
}

/** A request to another site. */
export interface Dispatch {
  readonly from: string;
  readonly to: string;
  readonly service: string;
  readonly payload: Buffer;
}

export interface Relay {
  /** Always replies, within some seconds. A request that fails may have arrived all the same. */
  exchange(dispatch: Dispatch, reply: Reply<Buffer>): void;
}

export interface Write {
  readonly offset: number;
  readonly bytes: Buffer;
}

/**
 * One flat folder of files. A crash may keep any part of a write that has not finished. A write or
 * flush that fails ends the process: after one, nothing is known about what the disk holds.
 */
export interface Disk {
  list(): string[];
  /** Undefined if there is no such file. */
  size(name: string): number | undefined;
  /**
   * Shorter than asked where the file ends, and empty if there is no such file. Given a `scratch`
   * that is large enough, it returns a part of that.
   */
  read(name: string, offset: number, length: number, scratch?: Buffer): Buffer;
  /** Writes to a file that exists, and flushes it once. The bytes may be reused after `done`. */
  write(name: string, writes: readonly Write[], done: () => void): void;
  /** Creates the file if need be, writes, and blocks until the whole file is durable. */
  writeNow(name: string, writes: readonly Write[]): void;
  /**
   * Durably makes a file whose blocks are all reserved, so that writing to it cannot run out of
   * room. Given `recycle`, a file of that size, renames it instead and leaves its bytes as they are.
   */
  allocate(
    name: string,
    bytes: number,
    recycle: string | undefined,
    done: (hadRoom: boolean) => void,
  ): void;
  /** Makes a file that appears whole or not at all, and is durable when `done` is called. */
  create(name: string, content: Buffer, done: (hadRoom: boolean) => void): void;
  /** Blocks until the new names are durable. A crash may keep any of them. */
  rename(changes: readonly (readonly [from: string, to: string])[]): void;
  /** A power cut may bring the file back. */
  remove(name: string): void;
  freeBytes(): number;
}
