import { z } from 'zod';
import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import { limits } from '../../base/limits.ts';
import type { Messaging, SiteMessaging } from '../../shard/capabilities/messaging.ts';
import { atMost, checkText, checkValue } from '../../shard/requests/checks.ts';
import { checked, Rejection } from '../../shard/requests/rejection.ts';
import type { Shard } from '../../shard/shard.ts';
import { callSchema, type GroupCall, repliesSchema } from './messages.ts';
import { GroupCallReceiver } from './receiver.ts';
import type { AppAnswer, AskRequest, MemberReply, QuestionFeed } from './requests.ts';
import { GroupCallSender } from './sender.ts';

/** Also the maximum for a call to another site, since a relay times a request out soon after. */
const defaultTimeoutMs = 5000;

/** Leaves capacity in the relays for replication between the sites. */
const maxCrossSiteCalls = 16;

/** Group calls: requests from one member's app to the apps of others, outside the log. */
export class GroupCallService {
  private readonly sites: SiteMessaging;
  private readonly sender: GroupCallSender;

  private readonly context: Context;
  private readonly shard: Shard;
  private readonly receiver: GroupCallReceiver;
  private crossSiteCalls = 0;

  constructor(context: Context, shard: Shard, messaging: Messaging, sites: SiteMessaging) {
    this.context = context;
    this.shard = shard;
    this.sites = sites;
    this.receiver = new GroupCallReceiver(context);
    this.sender = new GroupCallSender(context, shard, messaging, this.receiver);

    sites.handle('call', z.object({ call: callSchema }), ({ call }, reply) =>
      this.sender.send(call, reply),
    );
  }

  ask(request: AskRequest, reply: Reply<MemberReply[]>): void {
    const { shard } = this;
    const { history } = shard;
    const isCrossSite = request.site !== '' && request.site !== history.site;
    const call = shard.localRefusal() ?? checked(() => this.checkCall(request, isCrossSite));

    if (call instanceof Failure) {
      reply(call);
    } else if (!isCrossSite) {
      this.sender.send(call, reply);
    } else if (this.crossSiteCalls >= maxCrossSiteCalls) {
      reply(new Failure('OVERLOADED', 'This member has too many calls to other sites open.'));
    } else {
      this.crossSiteCalls += 1;
      this.sites.ask(request.site, { kind: 'call', call }, repliesSchema, (replies) => {
        this.crossSiteCalls -= 1;
        reply(replies);
      });
    }
  }

  /** `wake` is called when the feed has questions for `next`. */
  serve(method: string, wake: () => void): QuestionFeed | Failure {
    return checked(() => this.receiver.serve(checkMethod(method), wake));
  }

  answer(id: string, answer: AppAnswer): Failure | undefined {
    return checked(() => {
      if ('value' in answer) {
        checkValue(answer.value, 'An answer');
      } else {
        checkText(answer.error, limits.maxNoteBytes, 'An error');
      }

      this.receiver.answer(id, answer);

      return undefined;
    });
  }

  private checkCall(request: AskRequest, isCrossSite: boolean): GroupCall {
    const { context, shard } = this;
    const { history } = shard;
    const { method, data, members, wait, site } = request;
    const timeoutMs = request.timeoutMs || defaultTimeoutMs;

    atMost(timeoutMs, isCrossSite ? defaultTimeoutMs : limits.maxCallWaitMs, "A call's wait", 'ms');
    atMost(members.length, limits.maxMembers, 'A call', 'members');

    for (const name of [...members, site]) {
      checkText(name, limits.maxNameBytes, 'A name');
    }

    const question = {
      id: context.random.id(),
      method: checkMethod(method),
      data: checkValue(data, 'A question'),
      from: context.options.name,
      site: isCrossSite ? history.site : '',
      timeoutMs,
    };

    return { question, members, wait };
  }
}

function checkMethod(method: string): string {
  if (checkText(method, limits.maxTopicBytes, "A method's name") === '') {
    throw new Rejection('INVALID_REQUEST', "A method's name is empty.");
  }

  return method;
}
