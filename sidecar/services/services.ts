import { type Context, coalesce } from '../base/context.ts';
import { Signal } from '../base/signal.ts';
import type { Engine } from '../replication/engine.ts';
import { Administration } from './administration.ts';
import { Calls } from './calls.ts';
import { Commits } from './commits.ts';
import type { Services } from './contract.ts';
import { Feeds } from './feeds.ts';
import { Procedures } from './procedures.ts';
import type { Readiness } from './readiness.ts';
import { Reads } from './reads.ts';
import type { Snapshots } from './snapshots.ts';
import { describeStatus, describeView } from './status.ts';

export function createServices(
  context: Context,
  engine: Engine,
  readiness: Readiness,
  snapshots: Snapshots,
): Services {
  const { replica, group } = engine;
  const reads = new Reads(context, replica, readiness, snapshots);
  const commits = new Commits(context, engine, readiness, snapshots);
  const calls = new Calls(context, engine, readiness, snapshots);
  const procedures = new Procedures(context, engine, readiness);
  const feeds = new Feeds(context, engine, readiness);
  const administration = new Administration(context, engine, readiness);
  const viewChanged = watchView(context, engine);

  group.membership.removed.listen(() => feeds.wakeAll());

  return {
    get: (keys, options, reply) => reads.get(keys, options, reply),
    scanPage: (request, reply) => reads.scanPage(request, reply),
    scan: (request, reply) => reads.scan(request, reply),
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
    status: () => describeStatus(context, engine, readiness),
    transferLeadership: (to, reply) => administration.transferLeadership(to, reply),
    changeMember: (member, wanted, reply) => administration.changeMember(member, wanted, reply),
    switchProtocols: (wanted, reply) => administration.switchProtocols(wanted, reply),
    registerProcedure: (name, source, owner, reply) =>
      procedures.register(name, source, owner, reply),
    removeProcedure: (name, reply) => procedures.remove(name, reply),
    placeLeader: (placement, reply) => administration.placeLeader(placement, reply),
  };
}

function watchView(context: Context, engine: Engine): Signal {
  const changed = new Signal();
  let last = describeView(engine);

  const compare = (): void => {
    const view = describeView(engine);

    if (view && (view.position !== last?.position || view.canCommit !== last.canCommit)) {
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
