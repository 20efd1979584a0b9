import { isDeepStrictEqual } from 'node:util';
import { type Context, coalesce } from '../base/context.ts';
import { Signal } from '../base/signal.ts';
import { createAppCheckpoints } from '../features/app-checkpoints/service.ts';
import { Backups } from '../features/backups/service.ts';
import { GroupCalls } from '../features/group-calls/service.ts';
import { Reads } from '../features/keys/service.ts';
import { createCoordination } from '../features/leases/service.ts';
import {
  awaitOutcome,
  configureMerging,
  listConflicts,
  resolveConflict,
} from '../features/merging/service.ts';
import { TentativeCommits } from '../features/merging/tentative-commits.ts';
import { TentativeReads } from '../features/merging/tentative-reads.ts';
import { Calls } from '../features/procedures/calls.ts';
import { Procedures } from '../features/procedures/service.ts';
import { DivergedCommits } from '../features/recovery/diverged-commits.ts';
import { Refounder } from '../features/recovery/service.ts';
import { Sites } from '../features/sites/service.ts';
import type { ReadOptions, Services } from '../services/contract.ts';
import { Toolkit } from '../services/toolkit.ts';
import { Administration } from '../shard/admin/administration.ts';
import type { Engine } from '../shard/open-shard.ts';
import type { Readiness } from '../shard/readiness.ts';
import { Feeds } from '../shard/reads/feeds.ts';
import type { Snapshots } from '../shard/reads/snapshots.ts';
import { Commits } from '../shard/requests/commits.ts';
import { describeStatus, describeView } from '../shard/status.ts';

export function createServices(
  context: Context,
  engine: Engine,
  readiness: Readiness,
  snapshots: Snapshots,
  restart: (cause: string) => void,
): Services {
  const { replica, group } = engine;
  const reads = new Reads(context, replica, readiness, snapshots);
  const commits = new Commits(context, engine, readiness, snapshots);
  const calls = new Calls(context, engine, readiness, snapshots);
  const procedures = new Procedures(context, engine, readiness);
  const feeds = new Feeds(context, engine, readiness);
  const administration = new Administration(context, engine, readiness);
  const viewChanged = watchView(context, engine);

  const toolkit = new Toolkit(context, engine, readiness, snapshots);
  const salvage = new DivergedCommits(toolkit);
  const tentatives = new TentativeCommits(toolkit, () => salvage.isMerging);
  const tentativeReads = new TentativeReads(toolkit, tentatives);
  const refounder = new Refounder(toolkit, restart);
  const backups = new Backups(toolkit);
  const groupCalls = new GroupCalls(toolkit);
  const sites = new Sites(toolkit, groupCalls.groupCallSender);
  const readsFor = ({ tentative }: ReadOptions): Reads | TentativeReads =>
    tentative ? tentativeReads : reads;

  group.membership.removed.listen(() => feeds.wakeAll());

  return {
    get: (keys, options, reply) => readsFor(options).get(keys, options, reply),
    scanPage: (request, reply) => readsFor(request.options).scanPage(request, reply),
    scan: (request, reply) => readsFor(request.options).scan(request, reply),
    commit: (request, reply, onStage) => commits.commit(request, reply, onStage),
    call: (request, timeMs, reply) => calls.call(request, timeMs, reply),
    watch: (range, after, wake, reply) => feeds.watch(range, after, wake, reply),
    subscribe: (topic, from, wake, reply) => feeds.subscribe(topic, from, wake, reply),
    subscribeOptimistically: (topic, from, wake, reply) =>
      feeds.subscribeOptimistically(topic, from, wake, reply),
    token: () =>
      readiness.localRefusal() ? '' : readiness.tokens.ofRevision(replica.machine.store.revision),
    writeRefusal: () => readiness.writeRefusal(),
    view: () => describeView(engine),
    onViewChange: (listener) => viewChanged.listen(listener),
    onMerge: (listener) =>
      replica.delivered.listen((_, { commands }) => {
        if (commands.some(({ kind }) => kind === 'merge')) {
          context.clock.defer(listener);
        }
      }),
    status: () => ({
      ...describeStatus(context, engine, readiness),
      recoveryObstacle: refounder.obstacle,
      tentative: tentatives.count,
      diverged: salvage.list(),
      site: sites.status(),
    }),
    transferLeadership: (to, reply) => administration.transferLeadership(to, reply),
    changeMember: (member, wanted, reply) => administration.changeMember(member, wanted, reply),
    switchProtocols: (wanted, reply) => administration.switchProtocols(wanted, reply),
    registerProcedure: (name, source, owner, reply) =>
      procedures.register(name, source, owner, reply),
    removeProcedure: (name, reply) => procedures.remove(name, reply),
    placeLeader: (placement, reply) => administration.placeLeader(placement, reply),

    ...createCoordination(toolkit, commits),
    ...createAppCheckpoints(toolkit),

    ask: (request, reply) => groupCalls.ask(request, reply),
    serve: (method, wake) => groupCalls.serve(method, wake),
    answer: (id, answer) => groupCalls.answer(id, answer),

    commitTentatively: (request, reply) => tentatives.commit(request, reply),
    awaitOutcome: (ticket, maxWaitMs, reply) => awaitOutcome(toolkit, ticket, maxWaitMs, reply),
    configureMerging: (settings, reply) => configureMerging(toolkit, settings, reply),
    listConflicts: (after, limit, reply) => reply(listConflicts(toolkit, after, limit)),
    resolveConflict: (id, apply, reply) => resolveConflict(toolkit, id, apply, reply),

    recover: (epochId, reply) => refounder.recover(epochId, reply),
    backup: (diverged, reply) =>
      diverged ? salvage.backup(diverged, reply) : backups.begin(reply),
    restore: (request) => refounder.restore(request),
    discardDiverged: (id) => salvage.discard(id),

    linkSites: (settings, reply) => sites.link(settings, reply),
    promoteSite: (force, term, reply) => sites.promote(force, term, reply),
    resetSite: (reply) => sites.reset(reply),
    exchange: (dispatch, reply) => sites.exchange(dispatch, reply),
  };
}

function watchView(context: Context, engine: Engine): Signal {
  const changed = new Signal();
  let last = describeView(engine);

  const compare = (): void => {
    const view = describeView(engine);

    if (view && !isDeepStrictEqual(view, last)) {
      last = view;
      changed.emit();
    }
  };
  const compareSoon = coalesce(context.clock, compare);

  engine.replica.delivered.listen(({ kind }) => {
    if (kind === 'roster') {
      compare();
    }
  });
  engine.replica.replaced.listen(compareSoon);
  engine.group.leadership.changed.listen(compareSoon);
  engine.group.peers.detector.changed.listen(compareSoon);

  return changed;
}
