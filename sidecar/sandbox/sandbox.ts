/**
 * Runs procedures so that a call comes to the same on every replica, whatever ran there before.
 *
 * A call begins with a copy of the engine's memory as it was when the procedure had just been loaded.
 * Nothing less would do: with a fresh context in a used heap, a call near the memory limit passes on
 * one replica and fails on another. That copy is itself a function of the source alone.
 */

import { MiB } from '../base/limits.ts';
import {
  type Data,
  type Ending,
  type Image,
  type Input,
  procedureLimits,
  type Run,
  type Sandbox,
} from '../base/sandbox.ts';
import { prelude } from './prelude.ts';
import { type Handle, outOfMemory, QuickJs } from './quickjs.ts';
import { Session, stop } from './session.ts';

const restoredBytesPerStep = 64;

/** As people write it, and as bundlers do. */
const exportsDefault = /(^|[;}])[ \t]*export(\s+default|\s*\{[^{}]*\bas default)\b/m;

interface Loaded extends Image {
  readonly memory: Buffer;
}

/** The engine is started by the first procedure, so a sidecar that has none pays nothing. */
export function createSandbox(): Sandbox {
  let runner: Runner | undefined;

  const started = (): Runner => {
    runner ??= new Runner();

    return runner;
  };

  return {
    check: (source) => started().check(source),
    run: (hash, source, input, data) => started().run(hash, source, input, data),
  };
}

class Runner implements Sandbox {
  private readonly engine: QuickJs;
  /** The prelude's function, which first loads a procedure and from then on calls it. */
  private readonly entry: Handle;
  private readonly blank: Buffer;
  /** By hash, the least recently used first. */
  private readonly images = new Map<string, Loaded>();
  private cachedBytes = 0;
  private session: Session | undefined;

  constructor() {
    const engine = new QuickJs({
      call: (args) => (this.session as Session).answer(args),
      timeMs: () => this.session?.timeMs ?? 0,
    });
    const setUp = engine.evaluate(Buffer.from(prelude), 'prelude', false);

    this.engine = engine;
    this.entry = engine.call(setUp, [engine.newDoor()]);
    this.blank = engine.save();
  }

  check(source: Buffer): string | undefined {
    const image = this.load('', source);

    return typeof image === 'string' ? image : undefined;
  }

  run(hash: string, source: () => Buffer, input: Input, data: Data): Run {
    const { engine } = this;
    const image = this.images.get(hash) ?? this.load(hash, source());

    if (typeof image === 'string') {
      return { ending: { kind: 'failed', message: image }, steps: procedureLimits.maxSteps };
    }

    this.cache(image);
    engine.restore(image.memory);

    const ending = this.enter(new Session(engine, { input, data }), () => [
      engine.newString(input.args),
    ]);
    const used = procedureLimits.maxSteps - engine.native.steps.value;

    return { ending: ending as Ending, steps: used + image.bytes / restoredBytesPerStep, image };
  }

  /** The image, or what is wrong. */
  private load(hash: string, source: Buffer): Loaded | string {
    const { engine } = this;
    const { native } = engine;
    const { maxImageBytes } = procedureLimits;
    const head = exportsDefault.test(source.toString()) ? '' : 'export default ';

    engine.restore(this.blank);

    const ending = this.enter(new Session(engine), () => {
      const module = Buffer.concat([Buffer.from(head), source]);
      const evaluation = engine.evaluate(module, 'procedure', true);

      return native.qjs_is_exception(evaluation)
        ? [native.qjs_get_exception(), native.qjs_new_number(1)]
        : [evaluation];
    });

    if (ending.kind === 'failed') {
      return ending.message;
    }

    const memory = engine.save();
    const steps = procedureLimits.maxSteps - native.steps.value;

    return memory.length <= maxImageBytes
      ? { hash, bytes: memory.length, steps, memory }
      : `Its top level needs more than ${maxImageBytes / MiB} MiB of memory.`;
  }

  private enter(session: Session, args: () => Handle[]): NonNullable<Session['ending']> {
    const { engine } = this;
    const { native } = engine;

    this.session = session;

    try {
      // The prelude catches all but the engine's refusal to allocate gigabytes at once.
      let isOutOfMemory = native.qjs_is_exception(engine.call(this.entry, args())) !== 0;

      while (session.ending === undefined && !isOutOfMemory && native.qjs_is_job_pending()) {
        isOutOfMemory = native.qjs_execute_pending_job() < 0;
      }

      if (isOutOfMemory) {
        return { kind: 'failed', message: outOfMemory };
      }
    } catch (error) {
      // Anything else, the end of the host's stack above all, might not happen on another replica.
      if (error instanceof WebAssembly.RuntimeError) {
        return { kind: 'failed', message: engine.explainTrap() };
      }

      if (error !== stop) {
        throw error;
      }
    } finally {
      this.session = undefined;
    }

    return session.ending ?? { kind: 'failed', message: 'It awaits a promise that never settles.' };
  }

  private cache(image: Loaded): void {
    const { images } = this;

    this.cachedBytes += images.delete(image.hash) ? 0 : image.bytes;
    images.set(image.hash, image);

    while (this.cachedBytes > procedureLimits.cachedImageBytes) {
      const oldest = images.values().next().value as Loaded;

      images.delete(oldest.hash);
      this.cachedBytes -= oldest.bytes;
    }
  }
}
