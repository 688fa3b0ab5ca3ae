import { attr } from 'samu';
import { pipeline } from 'samu/plugins';
import { z } from 'zod';
import { COLUMNS, faultOf, indexOf } from '../csv/columns.js';
import { decode } from '../csv/decode.js';
import { decimalMarkOf, price } from '../csv/prices.js';
import { readTable, type Table } from '../csv/table.js';
import type { Product } from '../repository.js';
import { ApplicationService } from './application-service.js';

class FindTable extends ApplicationService.attributes({
  bytes: attr<Buffer>(),
  encoding: attr<string>().optional(),
}) {
  run() {
    const table = readTable(decode(this.bytes, this.encoding).text, COLUMNS.handle);
    if (!table) return this.unusable('it is no product CSV: no line has the column Handle or URL handle');
    const fault = faultOf(table.header);
    if (fault) return this.unusable(fault);
    return table.rows.length + table.problems.length > 0
      ? { table }
      : this.unusable('it has a header and no rows');
  }
}

class CheckRow extends ApplicationService.attributes({
  handle: z.string().min(1, 'it has no handle').max(255, 'its handle is over 255 characters long'),
  title: z.string('no row of its handle has a title').max(255, 'its title is over 255 characters long'),
  image: z.string().max(2048, 'its image address is over 2,048 characters long'),
  price,
}) {
  run() {
    return this.attributes;
  }
}

/** Later rows of a handle add variants and images to the product. */
class GroupRows extends ApplicationService.attributes({ table: attr<Table>() }) {
  run() {
    const columns = (['handle', 'title', 'price', 'image'] as const).map((column) =>
      indexOf(column, this.table.header),
    );
    const rows = this.table.rows.map(({ line, cells }) => {
      const [handle = '', title = '', text = '', image = ''] = columns.map((index) => cells[index]);
      return { line, handle, title, text, image };
    });
    const titles = new Map(
      rows.toReversed().flatMap(({ handle, title }) => (title ? [[handle, title]] : [])),
    );
    const mark = decimalMarkOf(rows.map(({ text }) => text));
    const products = new Map<string, Product>();
    const problems = [...this.table.problems];

    for (const { line, handle, text, image } of rows) {
      const row = CheckRow.callSync({
        handle,
        title: titles.get(handle) as string,
        image,
        price: { text, mark },
      });
      if (row.isFailure) {
        problems.push({ line, reason: row.result.map(({ message }) => message).join(', and ') });
        continue;
      }
      const product = products.get(handle) ?? { handle, title: row.title, prices: [], images: [] };
      if (row.price !== undefined) product.prices.push(row.price);
      if (image) product.images.push({ line, source: image });
      products.set(handle, product);
    }
    return this.ok({ products: [...products.values()], problems });
  }
}

export class ReadCatalog extends pipeline(FindTable, GroupRows) {}
