import { attr } from 'samu';
import { children, persistence, stateMachine, type Child } from 'samu/durable';
import type { Product } from '../repository.js';
import { ApplicationService } from './application-service.js';
import { ImportImage } from './import-image.js';

/** The line of each image in the file, by the id of the child that imports it. */
const NO_LINES: Record<string, number> = {};

export class ImportProduct extends ApplicationService.use(stateMachine, {
  states: ['finish'],
  data: { images: 0, lines: NO_LINES },
})
  .use(children)
  .use(persistence, { name: 'import-product' })
  .attributes({
    product: attr<Product>(),
    batch: attr<string>(),
    copiesImages: attr<boolean>(),
    startedAt: attr<number>(),
  }) {
  start() {
    const { product, copiesImages } = this;
    // A step may run twice, so it stores by handle and does not append.
    this.repository.saveProduct(product, this.startedAt);
    const lines: Record<string, number> = {};
    for (const { source, line } of product.images) {
      lines[this.perform(ImportImage, { handle: product.handle, source, copies: copiesImages })] = line;
    }
    this.markAs('finish', { lines }, { after: 'children' });
  }

  childCompleted() {
    this.update({ images: this.data.images + 1 });
  }

  /** With this method, an image that cannot be had does not fail the product. */
  childFailed({ id, error }: Child) {
    const reason = `its image was not copied: ${error instanceof Error ? error.message : String(error)}`;
    this.repository.saveProblems(this.batch, [{ line: this.data.lines[id] ?? 0, reason }]);
  }

  finish() {
    return this.complete({ variants: this.product.prices.length, images: this.data.images });
  }
}
