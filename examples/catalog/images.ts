import { randomUUID } from 'node:crypto';
import { copyFile, mkdir, rename, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { Client, FTPError } from 'basic-ftp';

/** The last part of an image's address. The address itself is never fetched. */
export function fileNameOf(source: string): string | undefined {
  const last =
    source
      .replace(/[?#].*/s, '')
      .split(/[/\\]/)
      .at(-1) ?? '';
  try {
    const name = decodeURIComponent(last);
    return /^\.*$|[/\\\p{Cc}]/u.test(name) ? undefined : name;
  } catch {
    return /\p{Cc}/u.test(last) ? undefined : last;
  }
}

/** Copies images by name into a folder. A subclass says from where. */
export abstract class ImageCopier {
  constructor(private readonly target: string) {}

  /** Throws if the source cannot be used at all. */
  abstract open(): Promise<void>;

  close(): void {
    // Only a server has something to close.
  }

  /** Gives `false` if there is no such file. A crash leaves no half image under the name. */
  async copy(name: string): Promise<boolean> {
    await mkdir(this.target, { recursive: true });
    const partial = join(this.target, `.${randomUUID()}.part`);
    try {
      const exists = await this.fetch(name, partial);
      if (exists) await rename(partial, join(this.target, name));
      return exists;
    } finally {
      await rm(partial, { force: true });
    }
  }

  protected abstract fetch(name: string, to: string): Promise<boolean>;
}

export class FolderCopier extends ImageCopier {
  constructor(
    private readonly folder: string,
    target: string,
  ) {
    super(target);
  }

  async open() {
    if (!(await stat(this.folder)).isDirectory()) throw new Error('it is no folder');
  }

  protected async fetch(name: string, to: string) {
    const from = join(this.folder, name);
    const isFile = await stat(from).then(
      (found) => found.isFile(),
      () => false,
    );
    if (isFile) await copyFile(from, to);
    return isFile;
  }
}

export class FtpCopier extends ImageCopier {
  // The server may not send a transfer to another host.
  private readonly client = new Client(30_000, { allowSeparateTransferHost: false });
  private queue: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly url: URL,
    target: string,
  ) {
    super(target);
  }

  async open() {
    const { hostname, port, username, password, pathname } = this.url;
    const login = username && { user: decodeURIComponent(username), password: decodeURIComponent(password) };
    await this.client.access({ host: hostname, port: Number(port || 21), ...login });
    if (pathname !== '/') await this.client.cd(decodeURIComponent(pathname.slice(1)));
  }

  override close() {
    this.client.close();
  }

  /** A connection carries one transfer at a time. */
  protected fetch(name: string, to: string) {
    const done = this.queue.then(() => this.download(name, to));
    this.queue = done.catch(() => undefined);
    return done;
  }

  private async download(name: string, to: string) {
    if (this.client.closed) await this.open();
    try {
      await this.client.downloadTo(to, name);
      return true;
    } catch (error) {
      if (error instanceof FTPError && (error.code === 550 || error.code === 551)) return false;
      throw error;
    }
  }
}
