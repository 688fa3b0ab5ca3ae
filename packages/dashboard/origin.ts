/** A request that does not say where it comes from is taken to come from elsewhere. */
export function isSameOrigin({ headers, url }: Request): boolean {
  // The browser's own verdict holds whatever a proxy does to the scheme and the host.
  const site = headers.get('sec-fetch-site');
  if (site !== null) return site === 'same-origin';

  const origin = headers.get('origin') ?? '';
  if (!URL.canParse(origin)) return false;
  const [from, to] = [new URL(origin), new URL(url)];
  // Behind a proxy that ends TLS, an https page reaches us over http. The reverse is never our own page.
  if (from.protocol !== 'https:' && from.protocol !== to.protocol) return false;
  const target = `${from.protocol}//${headers.get('host') ?? to.host}`;
  return URL.canParse(target) && new URL(target).host === from.host;
}
