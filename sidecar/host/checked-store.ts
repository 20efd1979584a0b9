import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import type { Logger } from '../base/environment.ts';
import { FatalError } from '../base/failure.ts';
import type { DataFolder } from './data-folder.ts';
import { orFatal } from './errors.ts';
import { sizeOf } from './lmdb-file.ts';
import { type CheckerOptions, defaultChecker, StoreCheck, type Verdict } from './store-check.ts';
import { LmdbEngine, setStoreAside, storeFiles } from './store-engine.ts';

/** Present while a member runs on a store whose check has not finished. */
export const uncheckedMarker: string = 'store.unchecked';

const attempts = 3;

export interface CheckOptions extends CheckerOptions {
  /** How long a start waits for the verdict. */
  readonly patienceMs: number;
}

/**
 * Opens the store without letting a damaged file crash the member at every start.
 *
 * Another process reads the whole file first. A large store takes too long for that, so the member
 * starts while the check goes on, and leaves a marker. If the file then kills the member, the next
 * start finds the marker and waits for the verdict, however long it takes.
 */
export class CheckedStore {
  private readonly folder: DataFolder;
  private readonly logger: Logger;
  private readonly options: CheckOptions;
  private readonly markerPath: string;
  private unfinished: StoreCheck | undefined;
  private engine: LmdbEngine | undefined;

  constructor(folder: DataFolder, logger: Logger, options: Partial<CheckOptions> = {}) {
    this.folder = folder;
    this.logger = logger;
    this.options = { ...defaultChecker, patienceMs: 800, ...options };
    this.markerPath = folder.file(uncheckedMarker);
  }

  /** `onLateDamage` is called if the store proves damaged after it has been opened. */
  async open(onLateDamage: (cause: string) => void): Promise<LmdbEngine> {
    const verdict = await this.check();

    if (verdict?.kind === 'newer') {
      throw newerFormat(verdict.format);
    }

    if (verdict?.kind === 'damaged') {
      this.logger.warn({ cause: verdict.cause }, 'the store is damaged, and will be rebuilt');
      setStoreAside(this.folder);
    }

    if (verdict !== undefined) {
      this.conclude(verdict);
    }

    const engine = new LmdbEngine(this.folder, onLateDamage);
    const checked = engine.current;

    this.engine = engine;

    void this.unfinished?.verdict.then((late) => {
      // A snapshot may have taken the place of the file that was being read.
      this.hearLate(engine.current === checked ? late : { kind: 'sound' }, onLateDamage);
    });

    return engine;
  }

  /** A member that stops in good order was not killed by its store, so the marker goes. */
  async close(): Promise<void> {
    const { unfinished, engine } = this;

    this.unfinished = undefined;
    unfinished?.cancel();

    if (unfinished !== undefined) {
      this.removeMarker();
    }

    await Promise.all([unfinished?.verdict, engine?.close()]);
  }

  /** Undefined if the check is still going on. */
  private async check(attempt = 1): Promise<Verdict | undefined> {
    const path = this.folder.file(storeFiles.current);

    if (orFatal(`read ${path}`, () => sizeOf(path)) === 0) {
      return { kind: 'sound' };
    }

    const check = new StoreCheck(path, this.options);

    this.unfinished = check;

    if (existsSync(this.markerPath)) {
      this.logger.info({}, 'the last run died before its store was checked: checking all of it');
    } else if ((await this.outlastsPatience(check)) && this.leaveMarker()) {
      return undefined;
    }

    const verdict = await check.verdict;

    this.unfinished = undefined;

    return verdict.kind === 'unknown' && attempt < attempts ? this.check(attempt + 1) : verdict;
  }

  private outlastsPatience(check: StoreCheck): Promise<boolean> {
    const patience = delay(this.options.patienceMs, undefined, { ref: false });

    return Promise.race([
      check.verdict.then(() => false),
      Promise.all([check.opened, patience]).then(() => true),
    ]);
  }

  private hearLate(verdict: Verdict, onDamage: (cause: string) => void): void {
    if (this.unfinished === undefined) {
      return;
    }

    this.unfinished = undefined;

    if (verdict.kind === 'newer') {
      throw newerFormat(verdict.format);
    }

    if (verdict.kind === 'damaged') {
      onDamage(verdict.cause);
    }

    this.conclude(verdict);
  }

  private conclude(verdict: Verdict): void {
    if (verdict.kind === 'unknown') {
      this.logger.warn({ cause: verdict.cause }, 'going on with a store that was not checked');
    } else {
      this.removeMarker();
    }
  }

  /** False if the disk has no room even for that. */
  private leaveMarker(): boolean {
    try {
      writeFileSync(this.markerPath, '');

      return true;
    } catch {
      return false;
    }
  }

  private removeMarker(): void {
    orFatal(`remove ${this.markerPath}`, () => rmSync(this.markerPath, { force: true }));
  }
}

function newerFormat(format: number): FatalError {
  return new FatalError(
    `The store in the data folder has format ${format}, which is newer than this version of ` +
      'Quorate can read. Run a newer version.',
  );
}
