import type { Reply } from './failure.ts';
import type { Sandbox } from './sandbox.ts';

/**
 * All the I/O of the deterministic core. `host/` implements it for production, and `simulation/`
 * from a seed. No callback is ever invoked synchronously from the call that received it.
 */
export interface Environment {
  readonly clock: Clock;
  readonly random: Random;
  readonly network: Network;
  readonly disk: Disk;
  readonly logger: Logger;
  readonly sandbox: Sandbox;
  readonly relay: Relay;
  /** Lets replies that are under way reach their callers, and then restarts the member. */
  readonly restart: (cause: string) => void;
}

export interface Clock {
  /** Monotonic milliseconds. */
  now(): number;
  /** Whole milliseconds since 1970. Used only for timestamps, since it may be wrong or go back. */
  timeOfDay(): number;
  after(delayMs: number, action: () => void): Timer;
  /** Runs after the input that is ready has been handled, which batches work with no delay. */
  defer(action: () => void): void;
}

export interface Timer {
  cancel(): void;
}

export interface Random {
  /** From 0 up to but not including 1. */
  fraction(): number;
  /** Sixteen random hexadecimal digits, which are taken to be unique. */
  id(): string;
}

export interface Logger {
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
}

export interface Network {
  listen(accept: (connection: Connection) => void): void;
  /**
   * Returns at once, and frames may be sent straight away. A failure to connect is reported as a
   * close.
   */
  connect(address: string): Connection;
  /** The addresses where members may be found now. May include this member's own. */
  discover(done: (addresses: string[]) => void): void;
}

export interface Connection {
  /** The remote address, for log lines. */
  readonly remote: string;
  /** Bytes sent that the operating system has not yet taken. */
  readonly queuedBytes: number;
  /** Called once, straight after the connection is made or accepted. */
  attach(handler: ConnectionHandler): void;
  /** The frame must not be changed afterwards. */
  send(frame: Buffer): void;
  /** Tries to deliver what was already sent. The handler gets no more calls, not even `closed`. */
  close(): void;
}

export interface ConnectionHandler {
  /** The handler may keep the bytes. */
  frame(bytes: Buffer): void;
  closed(reason: string): void;
}

/** A request to another site. */
export interface RelayedRequest {
  readonly from: string;
  readonly to: string;
  readonly service: string;
  readonly payload: Buffer;
}

export interface Relay {
  /**
   * Always replies, within a few seconds unless `isBulk` is set and the link is still carrying the
   * request or its answer. A request that fails may still have been delivered.
   */
  exchange(dispatch: RelayedRequest, reply: Reply<Buffer>, isBulk?: boolean): void;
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
   * The result is short if the file ends first, and empty if there is no such file. If `scratch` is
   * large enough, the result is a view of it.
   */
  read(name: string, offset: number, length: number, scratch?: Buffer): Buffer;
  /** Writes to a file that exists, and flushes it once. The bytes may be reused after `done`. */
  write(name: string, writes: readonly Write[], done: () => void): void;
  /** Creates the file if need be, writes, and blocks until the whole file is durable. */
  writeNow(name: string, writes: readonly Write[]): void;
  /**
   * Durably creates a file with all its blocks reserved, so that writing to it cannot run out of
   * space. If `recycle` names a file of that size, renames that file instead and leaves its bytes.
   */
  allocate(
    name: string,
    bytes: number,
    recycle: string | undefined,
    done: (hadRoom: boolean) => void,
  ): void;
  /** Makes a file that appears whole or not at all, and is durable when `done` is called. */
  create(name: string, content: Buffer, done: (hadRoom: boolean) => void): void;
  /** Blocks until the new names are durable. A crash may keep any subset of the renames. */
  rename(changes: readonly (readonly [from: string, to: string])[]): void;
  /** Not durable: a power cut may bring the file back. */
  remove(name: string): void;
  freeBytes(): number;
}
