/**
 * Finds the variables that look like settings and would have no effect.
 *
 * Refusing them all would stop members that run today beside an app's own variables, and members
 * that go back to an older version. So a variable is refused only if it plainly stands for a setting
 * that is otherwise left out. The others get a warning.
 */

import { isOneEditApart } from '../../../platform/options.ts';
import { unquote } from '../../../platform/setting-text.ts';
import { FatalError } from '../../../sidecar/base/failure.ts';
import { type FlagName, flagList, variableOf } from './flags.ts';
import type { GivenFlags } from './values.ts';

const clientVariables = ['QUORATE_ENDPOINT', 'QUORATE_FENCE', 'QUORATE_LOCK_MARKS'];

/** Kubernetes sets these for every Service in the namespace, such as one named `quorate-dns`. */
const serviceVariable = /_(SERVICE_HOST|SERVICE_PORT(_\w+)?|PORT_\d+_(TCP|UDP|SCTP)(_\w+)?)$/;
const serviceAddress = /^(tcp|udp|sctp):\/\//;

/** Returns the warnings, and throws a `FatalError` for a variable that is refused. */
export function checkVariables(given: GivenFlags, environment: NodeJS.ProcessEnv): string[] {
  const isSet = (name: FlagName): boolean =>
    given[name] !== undefined || unquote(environment[variableOf(name)] ?? '') !== '';

  return Object.entries(environment).flatMap(([variable, text = '']) => {
    if (isForOthers(variable, text)) {
      return [];
    }

    const meant = flagMeantBy(variable);

    if (meant === undefined || variable !== variableOf(meant)) {
      if (meant !== undefined && !isSet(meant)) {
        throw new FatalError(
          `${JSON.stringify(variable)} is not a setting. Did you mean ${variableOf(meant)}?`,
        );
      }

      return /^quorate_/i.test(variable) ? [`${variable} is not a setting, and is ignored`] : [];
    }

    // Without this limit the level rises by itself, and that cannot be undone.
    if (meant === 'max-feature-level' && !isSet(meant)) {
      throw new FatalError(`${variable} is empty. Give it a level, or remove it to set no limit`);
    }

    return isSet(meant) ? [] : [`${variable} is empty, and counts as not set`];
  });
}

function isForOthers(variable: string, text: string): boolean {
  return (
    clientVariables.includes(variable) ||
    serviceVariable.test(variable) ||
    (variable.endsWith('_PORT') && serviceAddress.test(text))
  );
}

function flagMeantBy(variable: string): FlagName | undefined {
  const letters = lettersOf(variable);
  // One letter makes another word of a short name, as with DNS and DSN.
  const [near] =
    flagList.find(([name]) =>
      name.length < 5
        ? letters === lettersOf(variableOf(name))
        : isOneEditApart(letters, lettersOf(variableOf(name))),
    ) ?? [];
  const isAboutLevel = /^quorate(.*featurel|maxfeat|maxlevel)/.test(letters);

  return near ?? (isAboutLevel ? 'max-feature-level' : undefined);
}

function lettersOf(variable: string): string {
  return variable.toLowerCase().replaceAll(/[^a-z0-9]/g, '');
}
