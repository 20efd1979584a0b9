import { type Campaign, type FailedSeed, runCampaign } from './campaign.ts';

/** The first seed that violates the property. A mutation may violate another on an earlier seed. */
export async function firstViolation(
  campaign: Omit<Campaign, 'keepGoing'>,
  property: string,
): Promise<FailedSeed | undefined> {
  const [failure] = (await runCampaign({ ...campaign, keepGoing: false })).failures;

  if (failure === undefined || failure.error.startsWith(`${property}:`)) {
    return failure;
  }

  const first = failure.seed + 1;

  return firstViolation(
    { ...campaign, first, seeds: campaign.first + campaign.seeds - first },
    property,
  );
}
