import { attr } from 'samu';
import { persistence } from 'samu/durable';
import { inject, token } from 'samu/tsyringe';
import { fileNameOf, type ImageCopier } from '../images.js';
import { ApplicationService } from './application-service.js';

export const COPIER = token<ImageCopier>('copier');

export class ImportImage extends ApplicationService.use(persistence, { name: 'import-image' })
  .use(inject, { copier: COPIER })
  .attributes({ handle: attr<string>(), source: attr<string>(), copies: attr<boolean>() }) {
  async run() {
    const name = this.copies ? fileNameOf(this.source) : undefined;
    if (this.copies && !(name && (await this.copier.copy(name)))) {
      return this.notFound(`there is no file ${JSON.stringify(name ?? this.source)}`);
    }
    this.repository.saveImage(this.handle, this.source, name);
    return this.ok();
  }
}
