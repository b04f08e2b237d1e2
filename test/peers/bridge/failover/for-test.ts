import { expect } from 'vitest';
import { onTestFinished } from '../../../support/side-by-side.js';
import { PASSWORD, Site } from './site.js';

/** A site that stops with the running test, and fails it if a password was logged. */
export function siteForTest() {
  const site = new Site();
  onTestFinished(async () => {
    await site.stop();
    expect(site.logs).not.toContain(PASSWORD);
  });
  return site;
}
