import { expect } from 'vitest';
import type { SiteSettings } from '../../../../client/index.ts';
import type { Kind } from '../kind.ts';

const settings: SiteSettings = {
  site: 'east',
  service: 'sample',
  peers: ['west'],
  mode: 'standby',
  primary: 'east',
  topics: ['news'],
};

/** The link of a primary site. The other site never existed. */
export const sites: Kind<{ term: number | undefined }> = {
  async write({ db }) {
    await db.admin.linkSites(settings);

    return { term: (await db.status()).site?.term };
  },

  async check({ db, isRestored }, { term }) {
    if (!isRestored) {
      expect((await db.status()).site).toMatchObject({ settings, primary: 'east', term });
    }
  },
};
