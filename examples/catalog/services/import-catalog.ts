import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { attr } from 'samu';
import { children, isChild, persistence, stateMachine, type Child } from 'samu/durable';
import { ApplicationService } from './application-service.js';
import { ImportProduct } from './import-product.js';
import { ReadCatalog } from './read-catalog.js';

export interface Counts {
  products: number;
  variants: number;
  images: number;
}

export const digestOf = (bytes: Buffer | string) => createHash('sha256').update(bytes).digest('hex');

export class ImportCatalog extends ApplicationService.use(stateMachine, {
  states: ['summarize'],
  data: { products: 0, variants: 0, images: 0 },
})
  .use(children)
  .use(persistence, { name: 'import-catalog' })
  .attributes({
    path: attr<string>(),
    digest: attr<string>(),
    encoding: attr<string>().optional(),
    batch: attr<string>(),
    copiesImages: attr<boolean>(),
    startedAt: attr<number>().default(Date.now),
  }) {
  async start() {
    const bytes = await readFile(this.path);
    if (digestOf(bytes) !== this.digest) return this.unusable('it changed while it was being imported');
    const catalog = await ReadCatalog.call({ bytes, encoding: this.encoding });
    if (catalog.isFailure) return catalog;

    const { batch, copiesImages, startedAt } = this;
    this.repository.saveProblems(batch, catalog.result.problems);
    for (const product of catalog.result.products)
      this.perform(ImportProduct, { product, batch, copiesImages, startedAt });
    this.markAs('summarize', {}, { after: 'children' });
  }

  childCompleted(child: Child) {
    if (!isChild(child, ImportProduct)) return;
    const { variants, images } = child.result;
    const { data } = this;
    this.update({
      products: data.products + 1,
      variants: data.variants + variants,
      images: data.images + images,
    });
  }

  summarize() {
    return this.complete(this.data);
  }
}
