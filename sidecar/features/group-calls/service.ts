import { Failure, type Reply } from '../../base/failure.ts';
import { limits } from '../../base/limits.ts';
import type {
  Answer,
  AskRequest,
  GroupCallServices,
  MemberReply,
  Server,
} from '../../services/group-calls/contract.ts';
import type { Toolkit } from '../../services/toolkit.ts';
import { atMost, checkText, checkValue } from '../../shard/requests/checks.ts';
import { checked, Rejection } from '../../shard/requests/rejection.ts';
import { ask } from '../sites/exchange.ts';
import { type Call, repliesSchema } from './messages.ts';
import { GroupCallReceiver } from './receiver.ts';
import { GroupCallSender } from './sender.ts';

/** Also the most for another site, since a relay gives a request up soon after. */
const defaultTimeoutMs = 5000;

/** The relays must keep room for the sites' own traffic. */
const maxCallsAbroad = 16;

export class GroupCalls implements GroupCallServices {
  readonly groupCallSender: GroupCallSender;

  private readonly toolkit: Toolkit;
  private readonly groupCallReceiver: GroupCallReceiver;
  private callsAbroad = 0;

  constructor(toolkit: Toolkit) {
    this.toolkit = toolkit;
    this.groupCallReceiver = new GroupCallReceiver(toolkit.context);
    this.groupCallSender = new GroupCallSender(toolkit, this.groupCallReceiver);
  }

  ask(request: AskRequest, reply: Reply<MemberReply[]>): void {
    const { readiness, history } = this.toolkit;
    const isAbroad = request.site !== '' && request.site !== history.site;
    const call = readiness.localRefusal() ?? checked(() => this.checkCall(request, isAbroad));

    if (call instanceof Failure) {
      reply(call);
    } else if (!isAbroad) {
      this.groupCallSender.canvass(call, reply);
    } else if (this.callsAbroad >= maxCallsAbroad) {
      reply(new Failure('OVERLOADED', 'This member has too many calls to other sites open.'));
    } else {
      this.callsAbroad += 1;
      ask(this.toolkit, request.site, { kind: 'call', call }, repliesSchema, (replies) => {
        this.callsAbroad -= 1;
        reply(replies);
      });
    }
  }

  serve(method: string, wake: () => void): Server | Failure {
    return checked(() => this.groupCallReceiver.serve(checkMethod(method), wake));
  }

  answer(id: string, answer: Answer): Failure | undefined {
    return checked(() => {
      if ('value' in answer) {
        checkValue(answer.value, 'An answer');
      } else {
        checkText(answer.error, limits.maxNoteBytes, 'An error');
      }

      this.groupCallReceiver.answer(id, answer);

      return undefined;
    });
  }

  private checkCall(request: AskRequest, isAbroad: boolean): Call {
    const { context, history } = this.toolkit;
    const { method, data, members, wait, site } = request;
    const timeoutMs = request.timeoutMs || defaultTimeoutMs;

    atMost(timeoutMs, isAbroad ? defaultTimeoutMs : limits.maxCallWaitMs, "A call's wait", 'ms');
    atMost(members.length, limits.maxMembers, 'A call', 'members');

    for (const name of [...members, site]) {
      checkText(name, limits.maxNameBytes, 'A name');
    }

    const question = {
      id: context.random.id(),
      method: checkMethod(method),
      data: checkValue(data, 'A question'),
      from: context.options.name,
      site: isAbroad ? history.site : '',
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
