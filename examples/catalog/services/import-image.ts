import { attr } from 'samu';
import { persistence } from 'samu/durable';
import { inject } from 'samu/tsyringe';
import { fileNameOf, ImageCopier } from '../images.js';
import { ApplicationService } from './application-service.js';

export class ImportImage extends ApplicationService.use(persistence, { name: 'import-image' })
  .use(inject, { copier: ImageCopier })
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
