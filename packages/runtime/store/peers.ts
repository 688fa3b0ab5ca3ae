import { UsageError } from 'samu';

/** Waits for the import of optional peers, and turns their absence into the line that mends it. */
export async function importPeers<T>(entry: string, packages: string, loading: Promise<T>): Promise<T> {
  try {
    return await loading;
  } catch (cause) {
    if (!/^(ERR_)?MODULE_NOT_FOUND$/.test(String((cause as NodeJS.ErrnoException).code))) throw cause;
    throw Object.assign(
      new UsageError('MISSING_PEER', `${entry} needs its peers. Run: npm install ${packages}`),
      { cause },
    );
  }
}
